#include "codec/archive/libarchive/iso.h"

#include <archive.h>

#include "codec/archive/libarchive/iso_layout.h"
#include "codec/archive/libarchive/iso_links.h"
#include "codec/archive/libarchive/plain_archive.h"
#include "codec/base/once.h"

namespace lz4sfs::archives::iso {
namespace {

constexpr uint64_t kMostDescriptors = 16;

std::string NameOfDescriptor(const Source& file, uint64_t number) {
  return std::string(AsText(
      file.Read(Range{kFirstDescriptorAt + (number * kSectorSize) + 1, 5}.Below(file.size()))));
}

// By the count of sectors that the first descriptor states.
bool IsWhole(const Source& file) {
  constexpr uint64_t kCountAt = kFirstDescriptorAt + 80;
  return Load<uint32_t>(file.Read({kCountAt, 4}).data()) * kSectorSize <= file.size();
}

// A disc in UDF, such as those that install Windows, may have only a note in ISO 9660.
void RefuseUdf(const Source& file, uint64_t listed_size) {
  if (listed_size > kMiB || file.size() < 4 * kMiB) return;
  for (uint64_t number = 0; number < kMostDescriptors; ++number) {
    if (NameOfDescriptor(file, number).starts_with("NSR0"))
      Fail(ErrorKind::kUnsupported,
           "its files are in UDF, which lz4sfs lacks: use 'mount -o loop'");
  }
}

}  // namespace

bool IsIn(const Source& file) { return NameOfDescriptor(file, 0) == "CD001"; }

ArchivePtr Open(const Opening& opening) {
  const auto mend = [input = opening.input,
                     misread = std::make_shared<Once<std::map<std::string, std::string>>>()](
                        std::string& target) {
    const auto& targets = misread->Get([&] { return MisreadTargets(*input->Seekable()); });
    if (const auto found = targets.find(target); found != targets.end()) target = found->second;
  };
  return OpenPlain(
      opening.input,
      {.dialect = {.enable = [](archive* handle) { archive_read_support_format_iso9660(handle); },
                   .unicode_names = true,
                   .mend_target = mend},
       .is_whole = IsWhole,
       .vet = RefuseUdf});
}

}  // namespace lz4sfs::archives::iso
