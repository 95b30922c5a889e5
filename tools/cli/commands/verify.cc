#include "codec/base/text.h"
#include "codec/net/url.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"
#include "tools/cli/report.h"
#include "tools/jobs/checker.h"

namespace lz4sfs::tools {
namespace {

class Verify final : public Command {
  About about() const override {
    return {"verify",
            "Check every byte of files",
            "For a damaged image, zip or 7z it lists the files that are lost; 'unpack "
            "--keep-going' saves the "
            "others.",
            {"lz4sfs verify data/*.lz4s"}};
  }

  Options options() override {
    Options reading = ReadingOptions(reading_);
    std::erase_if(reading, [](const Option& option) { return option.LongName() == "salvage"; });
    return WithLog(Options{Texts("SOURCE", "", "Files, URLs, or - for standard input", sources_,
                                 Option::kOneOrMore),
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

  int Run() override {
    reading_.read.strict = true;
    reading_.cache_folder_size = 0;  // It is the file that is to be checked, not a copy of it.
    Workspace workspace(reading_);
    return AttemptEach("verify", sources_, [&](const std::string& source) {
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
    });
  }

  std::vector<std::string> sources_;
  bool json_ = false;
  bool quiet_ = false;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr VerifyCommand() { return std::make_unique<Verify>(); }

}  // namespace lz4sfs::tools
