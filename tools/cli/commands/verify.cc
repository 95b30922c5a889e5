#include "codec/base/text.h"

#include <filesystem>
#include "codec/net/url.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/jobs/checker.h"
#include "tools/jobs/compressed_files.h"

namespace lz4sfs::tools {
namespace {

class Verify final : public Command {
  About about() const override {
    return {"verify",
            "Check every byte of files",
            "For a folder it checks all compressed files and archives below it.\n"
            "For a damaged image, zip or 7z it lists the files that are lost; 'unpack "
            "--keep-going' saves the others.",
            {"lz4sfs verify data/*.lz4s", "lz4sfs verify --quiet downloads/"}};
  }

  Options options() override {
    Options reading = ReadingOptions(reading_);
    std::erase_if(reading, [](const Option& option) { return option.LongName() == "salvage"; });
    return WithLog(Options{Texts("SOURCE", "", "Files, folders, URLs, or - for standard input",
                                 sources_, Option::kOneOrMore),
                           Flag("--json", "Print a line of JSON for each", json_),
                           Flag("-q,--quiet", "Print only faults", quiet_)} +
                       reading,
                   reading_);
  }

  void Show(const std::string& source, const Findings& findings, const Error* fault) const {
    const std::string name = ShownLocation(source);
    if (json_) {
      Report report;
      report.Text("file", name);
      report.Bool("ok", fault == nullptr);
      if (fault != nullptr) report.Text("error", fault->what());
      report.List("damaged_files", findings.damaged_files);
      report.List("notes", findings.notes);
      Print(report.AsJson() + "\n");
      return;
    }
    for (const std::string& path : findings.damaged_files)
      Print(Printable(fmt::format("{}: damaged: {}", name, path)) + "\n");
    if (fault != nullptr || quiet_) return;
    std::string line = Printable(name) + ": OK";
    for (const std::string& note : findings.notes) line += "; " + note;
    Print(line + "\n");
  }

  void Check(Workspace& workspace, const std::string& source) const {
    Findings findings;
    try {
      const StoredFile file = OpenFile(workspace, source);
      const Progress bar = Progress::OfReading(file, file.container() != nullptr ? 2 : 1, quiet_);
      CheckFile(file, reading_.threads, findings);
    } catch (const Error& error) {
      Show(source, findings, &error);
      throw;
    }
    Show(source, findings, nullptr);
  }

  int Run() override {
    reading_.read.strict = true;
    reading_.cache_folder_size = 0;  // It is the file that is to be checked, not a copy of it.
    Workspace workspace(reading_);
    const auto check = [&](const std::string& source) { Check(workspace, source); };
    int within_folders = 0;
    const int status = AttemptEach("verify", sources_, [&](const std::string& source) {
      if (std::error_code ignored;
          source == "-" || !std::filesystem::is_directory(source, ignored)) {
        check(source);
        return;
      }
      if (reading_.read.digest) Fail(ErrorKind::kUsage, "--digest is for one file, not a folder");
      bool all_listed = true;
      const std::vector<std::string> paths = CompressedFilesBelow(
          source, workspace, [&](const std::string& folder, const Error& error) {
            Show(folder, {}, &error);
            within_folders |= ReportFailure("verify", folder, error);
            all_listed = false;
          });
      if (paths.empty() && all_listed)
        reading_.warn(fmt::format("there is no compressed file in '{}'", source));
      within_folders |= AttemptEach("verify", paths, check);
    });
    return std::max(status, std::min(within_folders, 1));
  }

  std::vector<std::string> sources_;
  bool json_ = false;
  bool quiet_ = false;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr VerifyCommand() { return std::make_unique<Verify>(); }

}  // namespace lz4sfs::tools
