#include <filesystem>

#include "cache/open/opened_file.h"
#include "codec/base/text.h"
#include "codec/net/url.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"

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

  void Build(Workspace& workspace, const OpenedFile& file, const std::string& source) const {
    bool saved = true;
    {
      const Progress bar = Progress::OfReading(file, 1, quiet_);
      if (file.IsTree()) file.Tree();
      if (const SpanStream* spans = file.Spans()) saved = spans->CompleteShadow();
    }
    const bool needs_none = file.IsImage() || (file.IsFineGrained() && !file.IsTree());
    const std::string trouble = workspace.disk.trouble();
    if (!needs_none && (!saved || !trouble.empty()))
      Fail(ErrorKind::kIo, "{}", trouble.empty() ? "its shadow was not saved" : trouble);
    if (!quiet_)
      Print(fmt::format("{}: {}\n", Printable(ShownLocation(source)),
                        needs_none ? "needs no index" : "indexed"));
  }

  int Run() override {
    reading_.save_all = true;
    Workspace workspace(reading_);
    const auto whiteouts = layer_ ? image::Whiteouts::kConvert : image::Whiteouts::kKeep;
    int within_folders = 0;
    const int status = AttemptEach("index", sources_, [&](const std::string& source) {
      if (std::error_code ignored; !std::filesystem::is_directory(source, ignored)) {
        const OpenedFile file(workspace, source, whiteouts);
        if (file.format() == Format::kPlain) FailUnknownFormat(file.source());
        Build(workspace, file, source);
        return;
      }
      std::vector<std::string> paths;
      for (const auto& entry : std::filesystem::recursive_directory_iterator(source)) {
        if (entry.is_regular_file() && !entry.is_symlink() &&
            DecodeName(entry.path().filename().native()))
          paths.push_back(entry.path());
      }
      std::ranges::sort(paths);
      within_folders |= AttemptEach("index", paths, [&](const std::string& path) {
        const OpenedFile file(workspace, workspace.OpenSource(path), FileNameOf(path), whiteouts);
        if (file.format() != Format::kPlain) Build(workspace, file, path);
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
