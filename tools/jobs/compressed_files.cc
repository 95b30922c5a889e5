#include "tools/jobs/compressed_files.h"

#include <fcntl.h>

#include <set>

#include "codec/base/text.h"
#include "codec/formats/formats.h"
#include "codec/io/file.h"
#include "codec/net/url.h"

namespace lz4sfs::tools {
namespace {

// Also true for "x.7z.002".
bool HasKnownName(const std::string& name) {
  const size_t dot = std::min(name.rfind('.'), name.size());
  uint64_t counter = 0;
  return DecodeName(WholeName(name)) ||
         (name.size() - dot > 3 && ParseNumber(name.substr(dot + 1), counter) &&
          DecodeName(name.substr(0, dot)));
}

bool HasKnownStart(const std::string& path) try {
  ByteVector head(ArchiveFormat::kHeadSize);
  head.resize(ReadFully(OpenPath(path, O_RDONLY | O_NONBLOCK).get(), head));
  const FileFormat format = SniffMagic(head);
  // Two bytes of magic are too often met by chance.
  if (format.stream == Format::kGzip) return head.size() > 3 && head[2] == 8 && head[3] < 0x20;
  return format.known() && format.stream != Format::kCompress;
} catch (const Error&) {
  return true;
}

// The names of the other pieces that the file stands for.
std::set<std::string> OtherPieces(const std::string& path, Workspace& workspace) {
  std::set<std::string> names;
  const Siblings beside = workspace.SiblingsOf(path);
  try {
    const SourcePtr file = workspace.OpenSource(path);
    const Siblings noting = [&](const std::string& name) {
      names.insert(name);
      return beside(name);
    };
    if (JoinPieces(file, FileNameOf(path), noting, false) == file) names.clear();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): whoever opens it meets that again.
  }
  return names;
}

bool MayBeCompressed(const WalkedFile& file) {
  if (!file.mode) return true;
  mode_t mode = *file.mode;
  if (S_ISLNK(mode)) {
    struct stat target{};
    if (stat(file.path.c_str(), &target) != 0) return HasKnownName(FileNameOf(file.path));
    mode = target.st_mode;
  }
  return S_ISREG(mode) && (HasKnownName(FileNameOf(file.path)) || HasKnownStart(file.path));
}

}  // namespace

std::vector<std::string> CompressedFilesBelow(const std::string& folder, Workspace& workspace,
                                              const Unlisted& unlisted) {
  std::vector<std::string> files;
  WalkFolders(folder, unlisted, [&](std::vector<WalkedFile> found) {
    std::erase_if(found, std::not_fn(MayBeCompressed));
    std::set<std::string> pieces;
    for (const WalkedFile& file : found) pieces.merge(OtherPieces(file.path, workspace));
    for (WalkedFile& file : found) {
      if (!pieces.contains(FileNameOf(file.path))) files.push_back(std::move(file.path));
    }
  });
  std::ranges::sort(files);
  return files;
}

}  // namespace lz4sfs::tools
