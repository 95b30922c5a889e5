#include <unistd.h>

#include <filesystem>

#include "codec/base/text.h"
#include "codec/net/url.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"
#include "tools/jobs/pack_job.h"
#include "tools/jobs/pack_plan.h"

namespace lz4sfs::tools {
namespace {

class PackFiles final : public Command {
  About about() const override {
    return {"pack",
            "Compress files, or make an image of a folder, an archive or a container",
            "Each FILE becomes FILE.lz4s, with its mode and time, and is kept. A folder becomes "
            "one image.\n"
            "The output gets its name only when it is complete.",
            {"lz4sfs pack big.json -o data/big.json.lz4s", "lz4sfs pack dataset/ --dense",
             "lz4sfs pack dataset/ --base dataset.lz4s --force",
             "lz4sfs pack --tar source.tar.xz -o source.lz4s",
             "pg_dump db | lz4sfs pack - > db.sql.lz4s"}};
  }

  Options options() override {
    return WithLog(
        Options{Texts("INPUT", "", "A file, a folder, a URL, or - for standard input", inputs_,
                      Option::kOneOrMore),
                Text("-o,--output", "OUT",
                     "The output, or - for standard output; --tar and --oci need it", output_),
                Flag("-q,--quiet", "Show no progress", quiet_)} +
            settings_.Describe(),
        settings_.reading);
  }

  int Run() override {
    settings_.Check();
    if (!output_.empty() && inputs_.size() > 1) {
      Fail(ErrorKind::kUsage,
           "-o takes one input; to pack several files into one, pack their folder");
    }
    if (!settings_.base.empty() && inputs_.size() > 1)
      Fail(ErrorKind::kUsage, "--base takes one input");
    RefuseExpandedPattern();
    int status = 0;
    for (const PlannedPack& job : PlanPacks(inputs_, output_, settings_)) {
      status = std::max(status, AttemptEach("pack", {job.input}, [&](const std::string& input) {
                          if (job.refusal) throw Error(*job.refusal);
                          PackOne(input, job.output);
                        }));
    }
    AdviseOnTinyFiles();
    return status;
  }

  // The shell turns --exclude *.log into one pattern and more inputs. The image would have the
  // rest.
  void RefuseExpandedPattern() const {
    if (settings_.image.excludes.empty() || settings_.tar || settings_.oci || inputs_.size() == 1)
      return;
    for (const std::string& input : inputs_) {
      if (std::error_code ignored; std::filesystem::is_regular_file(input, ignored)) {
        Fail(ErrorKind::kUsage,
             "--exclude is for folders, and '{}' is a file: put a pattern in quotes, as in "
             "--exclude '*.log'",
             input);
      }
    }
  }

  // Each file has a header, checksums and a trailer of its own.
  void AdviseOnTinyFiles() const {
    const bool many = packed_.files > 1 || !settings_.reading.read.dictionaries.empty();
    if (!many || packed_.written <= packed_.read || packed_.read > packed_.files * 4 * kKiB) return;
    settings_.reading.warn(fmt::format(
        "{} became {}: files this small shrink only together, so pack their folder into one image",
        HumanSize(packed_.read), HumanSize(packed_.written)));
  }

  void PackOne(const std::string& input, const std::string& output) {
    PackProgress state;
    {
      const Progress bar(FileNameOf(input), quiet_,
                         [&] { return Progress::State{state.read, state.total, state.written}; });
      Pack(input, output, settings_, state);
    }
    if (!state.is_image)
      packed_ = {packed_.files + 1, packed_.read + state.read, packed_.written + state.written};
    if (quiet_ || isatty(STDERR_FILENO) == 0 || output == "-") return;
    fmt::print(stderr, "{}: {} packed to {}\n", Printable(output), HumanSize(state.read),
               HumanSize(state.written));
  }

  std::vector<std::string> inputs_;
  std::string output_;
  bool quiet_ = false;
  PackSettings settings_;
  struct {
    uint64_t files = 0;
    uint64_t read = 0;
    uint64_t written = 0;
  } packed_;  // Single files only.
};

}  // namespace

CommandPtr PackCommand() { return std::make_unique<PackFiles>(); }

}  // namespace lz4sfs::tools
