#include <unistd.h>

#include <filesystem>

#include <fcntl.h>
#include "cache/open/open.h"
#include "codec/io/output_file.h"
#include "codec/lz4s/encoder/trainer.h"
#include "codec/lz4s/token.h"
#include "tools/cli/command.h"
#include "tools/jobs/files_below.h"

namespace lz4sfs::tools {
namespace {

constexpr size_t kSampleSize = 8 * kMiB;
constexpr size_t kLeastFromEach = 16 * kKiB;

// The data of its files, if it holds many.
std::unique_ptr<Decoder> Decoded(const StoredFile& file) {
  const ContentPtr content = FindContent(file);
  return content != nullptr ? content->StartDecoder() : OpenMembers(file)->data().StartDecoder();
}

// Each kind of access that the files have, once. A dictionary is pieces of its samples.
std::vector<Access> AccessOf(const std::vector<std::string>& paths) {
  std::map<std::tuple<mode_t, gid_t, bool>, Access> kinds;
  for (const std::string& path : paths) {
    const Fd file(open(path.c_str(), O_PATH | O_CLOEXEC));
    if (!file || S_ISFIFO(StatOf(file.get()).st_mode)) continue;
    const Access access = Access::Of(file.get());
    kinds[{access.status.st_mode, access.status.st_gid, access.xattrs.contains(kAccessAcl)}] =
        access;
  }
  std::vector<Access> all;
  all.reserve(kinds.size());
  for (auto& [kind, access] : kinds) all.push_back(std::move(access));
  return all;
}

class Train final : public Command {
  About about() const override {
    return {"train",
            "Make a dictionary for many small files of one kind",
            "Give the dictionary with --dict both to pack and to every command that reads those "
            "files.\n"
            "They cannot be read without it: keep it with them.",
            {"lz4sfs train samples/ -o records.dict",
             "lz4sfs pack --dict records.dict records/*.json"}};
  }

  Options options() override {
    return WithLog(
        Options{Texts("FILE", "", "Samples, or folders of them", inputs_, Option::kOneOrMore),
                Text("-o,--output", "DICT", "The dictionary to write", output_, Option::kRequired),
                Flag("--force", "Overwrite it", force_)} +
            ReadingOptions(reading_),
        reading_);
  }

  std::vector<std::string> Samples() const {
    std::vector<std::string> paths;
    for (const std::string& input : inputs_) {
      if (std::error_code ignored; !std::filesystem::is_directory(input, ignored)) {
        paths.push_back(input);
        continue;
      }
      std::ranges::move(FilesBelow(input, Links::kIncluded,
                                   [](const std::string& folder, const Error& error) {
                                     Attempt("list", folder, [&] { throw Error(error); });
                                   }),
                        std::back_inserter(paths));
    }
    std::ranges::sort(paths);
    return paths;
  }

  int Run() override {
    const std::vector<std::string> paths = Samples();
    OutputFile::Options options{.force = force_, .needed = reading_.needed};
    for (const std::string& path : paths) {
      // An earlier dictionary may lie among the samples, and be replaced.
      if (!path.ends_with(".dict") || std::ranges::find(inputs_, path) != inputs_.end())
        options.needed.Add(path, "one of the samples");
    }
    options.ingredients = AccessOf(inputs_);
    std::ranges::move(AccessOf(paths), std::back_inserter(options.ingredients));
    OutputFile out(output_, std::move(options));
    if (isatty(out.fd()) != 0) Fail(ErrorKind::kUsage, "a dictionary is not written to a terminal");
    Workspace workspace(reading_);

    ByteVector sample;
    for (size_t i = 0; i < paths.size(); ++i) {
      // Files are passed over as long as the sample is ahead of its share, so all parts are seen.
      const size_t share = kSampleSize * (i + 1) / paths.size();
      if (sample.size() >= share) continue;
      Attempt("read", paths[i], [&] {
        const size_t start = sample.size();
        sample.resize(start + std::max(share - start, kLeastFromEach));
        sample.resize(start + Decoded(OpenFile(workspace, paths[i], Plain::kAccepted))
                                  ->ReadFully(MutableBytes(sample).subspan(start)));
      });
    }
    const ByteVector dictionary =
        lz4s::TrainDictionary(sample, lz4s::kMaxDictionarySize, Level::kBest);
    if (dictionary.empty())
      Fail(ErrorKind::kIo,
           "cannot train a dictionary: nothing repeats in the samples; give more of them");
    out.Write(dictionary);
    out.Commit();
    return 0;
  }

  std::vector<std::string> inputs_;
  std::string output_;
  bool force_ = false;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr TrainCommand() { return std::make_unique<Train>(); }

}  // namespace lz4sfs::tools
