#include <filesystem>

#include "cache/open/open.h"
#include "codec/base/text.h"
#include "codec/net/url.h"
#include "fs/tree/shape.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"
#include "tools/jobs/files_below.h"

namespace lz4sfs::tools {
namespace {

class Index final : public Command {
  About about() const override {
    return {"index",
            "Build seek indexes, member lists and shadows ahead of a mount",
            "They go to the cache folder. Nothing is written beside the source.",
            {"lz4sfs index downloads/"}};
  }

  Options options() override {
    return WithLog(
        Options{Texts("SOURCE", "", "Files, folders or URLs", sources_, Option::kOneOrMore),
                Flag("--layer", "List archives as 'mount --layer' shows them", layer_),
                Flag("-q,--quiet", "Print only faults", quiet_)} +
            ReadingOptions(reading_),
        reading_);
  }

  void Build(const StoredFile& file, const std::string& source) const {
    const MemberTreePtr tree =
        FindMembers(file, layer_ ? image::Whiteouts::kConvert : image::Whiteouts::kKeep);
    bool saved = true;
    {
      const Progress bar = Progress::OfReading(file, 1, quiet_);
      if (tree != nullptr && tree->secret())
        Fail(ErrorKind::kUnsupported, "it is encrypted, and nothing that is decrypted is saved");
      saved = (tree != nullptr ? tree->data() : *file.decoded()).Prepare();
    }
    const bool needs_none = tree != nullptr ? file.is_image() : file.decoded()->fine_grained();
    const std::string trouble = file.workspace().disk.trouble();
    if (!needs_none && (!saved || !trouble.empty()))
      Fail(ErrorKind::kIo, "{}", trouble.empty() ? "its shadow was not saved" : trouble);
    if (!quiet_)
      Print(fmt::format("{}: {}\n", Printable(ShownLocation(source)),
                        needs_none ? "needs no index" : "indexed"));
  }

  int Run() override {
    reading_.save_all = reading_.save_small_indexes = true;
    Workspace workspace(reading_);
    int within_folders = 0;
    const int status = AttemptEach("index", sources_, [&](const std::string& source) {
      if (std::error_code ignored; !std::filesystem::is_directory(source, ignored)) {
        Build(OpenFile(workspace, source), source);
        return;
      }
      std::vector<std::string> paths =
          FilesBelow(source, Links::kLeftOut, [&](const std::string& folder, const Error& error) {
            within_folders |= ReportFailure("index", folder, error);
          });
      std::erase_if(paths,
                    [](const std::string& path) { return !NameToOpen(FileNameOf(path), {}); });
      within_folders |= AttemptEach("index", paths, [&](const std::string& path) {
        const StoredFile file(workspace, workspace.OpenSource(path), FileNameOf(path),
                              {.siblings = workspace.SiblingsOf(path)});
        if (file.format().known()) Build(file, path);
      });
    });
    return std::max(status, std::min(within_folders, 1));
  }

  std::vector<std::string> sources_;
  bool layer_ = false;
  bool quiet_ = false;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr IndexCommand() { return std::make_unique<Index>(); }

}  // namespace lz4sfs::tools
