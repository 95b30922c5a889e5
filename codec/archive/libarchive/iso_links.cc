#include "codec/archive/libarchive/iso_links.h"

#include <set>

#include "codec/archive/libarchive/iso_layout.h"
#include "codec/base/cancel.h"

namespace lz4sfs::archives::iso {
namespace {

// ECMA-119, sections 8.4 and 9.1.
constexpr uint64_t kRootRecordAt = kFirstDescriptorAt + 156;
constexpr size_t kNameAt = 33;
constexpr uint8_t kIsFolder = 2;

constexpr int kMostContinuations = 64;

// Adds up the components of the SL entries of one record.
class LinkTarget {
 public:
  void AddEntry(Bytes components) {
    enum Flag : uint8_t { kContinues = 1, kCurrent = 2, kParent = 4, kRoot = 8 };
    for (bool first = true; components.size() >= 2 && components.size() - 2 >= components[1];
         first = false) {
      const uint8_t flags = components[0];
      std::string_view text = AsText(components.subspan(2, components[1]));
      components = components.subspan(2 + text.size());
      if (flags == kCurrent) text = ".";
      if (flags == kParent) text = "..";
      if (flags == kRoot) text = "/";
      (right += slash_is_due_ ? "/" : "") += text;
      (misread += slash_is_due_ && !first ? "/" : "") += text;
      slash_is_due_ = flags != kContinues && flags != kRoot;
    }
  }

  std::string right;
  std::string misread;

 private:
  bool slash_is_due_ = false;
};

// `first` is the system use area of a record. A "CE" entry says where it goes on.
LinkTarget TargetIn(const Source& disc, Bytes first) {
  LinkTarget target;
  ByteVector area(first.begin(), first.end());
  for (int count = 0; !area.empty() && count <= kMostContinuations; ++count) {
    Range next;
    for (Bytes rest = area; rest.size() >= 5 && rest[2] >= 4 && rest[2] <= rest.size();
         rest = rest.subspan(rest[2])) {
      const Bytes entry = rest.first(rest[2]);
      if (AsText(entry).starts_with("SL") && entry.size() >= 5) target.AddEntry(entry.subspan(5));
      if (AsText(entry).starts_with("CE") && entry.size() >= 28) {
        next = {(Load<uint32_t>(&entry[4]) * kSectorSize) + Load<uint32_t>(&entry[12]),
                std::min<uint64_t>(Load<uint32_t>(&entry[20]), kSectorSize)};
      }
    }
    area = next.Within(disc.size()) ? disc.Read(next) : ByteVector();
  }
  return target;
}

Range ExtentOf(Bytes record) {
  return {Load<uint32_t>(&record[2]) * kSectorSize, Load<uint32_t>(&record[10])};
}

}  // namespace

std::map<std::string, std::string> MisreadTargets(const Source& disc) {
  std::map<std::string, std::string> targets;
  std::vector<Range> folders = {ExtentOf(disc.Read({kRootRecordAt, kNameAt}))};
  std::set<uint64_t> seen;  // Sectors. This also ends the walk at "." and "..".
  while (!folders.empty()) {
    const Range folder = folders.back().Below(disc.size());
    folders.pop_back();
    for (uint64_t at = folder.offset; at < folder.end() && seen.insert(at).second;
         at += kSectorSize) {
      ThrowIfCancelled();
      const ByteVector block = disc.Read(Range{at, kSectorSize}.Below(folder.end()));
      for (Bytes rest = block; !rest.empty() && rest[0] > kNameAt && rest[0] <= rest.size();
           rest = rest.subspan(rest[0])) {
        const Bytes record = rest.first(rest[0]);
        // The name is padded to an odd length.
        const size_t area_at = std::min(kNameAt + (record[kNameAt - 1] | 1U), record.size());
        if ((record[25] & kIsFolder) != 0) {
          folders.push_back(ExtentOf(record));
        } else if (LinkTarget target = TargetIn(disc, record.subspan(area_at));
                   target.misread != target.right) {
          targets[target.misread] = std::move(target.right);
        }
      }
    }
  }
  return targets;
}

}  // namespace lz4sfs::archives::iso
