#include <csignal>

#include "codec/image/extract.h"
#include "codec/io/output_file.h"
#include "codec/net/url.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"
#include "tools/jobs/decode_out.h"

namespace lz4sfs::tools {
namespace {

std::atomic<int> caught_signal = 0;

// While it lives, a first Ctrl-C lets the work clear up after itself.
class GentleSignals {
 public:
  GentleSignals() {
    struct sigaction action{};
    action.sa_handler = [](int signal) { caught_signal = signal; };
    action.sa_flags = SA_RESETHAND | SA_RESTART;
    for (const int signal : {SIGINT, SIGTERM}) {
      if (std::signal(signal, SIG_IGN) != SIG_IGN) sigaction(signal, &action, nullptr);
    }
  }
  ~GentleSignals() {
    if (caught_signal != 0) std::raise(caught_signal);
  }
  GentleSignals(const GentleSignals&) = delete;
  GentleSignals& operator=(const GentleSignals&) = delete;
};

// Leaves holes for runs of zeros.
class SparseSink final : public Sink {
 public:
  SparseSink(Sink& out, std::atomic<uint64_t>& done) : out_(out), done_(done) {}

  void Write(Bytes bytes) override {
    if (bytes.size() >= 64 * kKiB && AllZero(bytes)) {
      WriteZeros(bytes.size());
      return;
    }
    Flush();
    out_.Write(bytes);
    done_ += bytes.size();
  }
  void WriteZeros(uint64_t count) override {
    zeros_ += count;
    done_ += count;
  }
  void Flush() {
    if (zeros_ != 0) out_.WriteZeros(std::exchange(zeros_, 0));
  }

 private:
  Sink& out_;
  std::atomic<uint64_t>& done_;
  uint64_t zeros_ = 0;
};

class Unpack final : public Command {
  About about() const override {
    return {"unpack",
            "Restore a file, or the tree of an image or archive",
            "Without -o, the output lies beside the source, under its name without the suffix.\nIt "
            "appears only when it is complete.",
            {"lz4sfs unpack big.json.lz4s", "lz4sfs unpack root.lz4s -o root/",
             "lz4sfs unpack source.tar.xz docs src/main.c -o part/"}};
  }

  Options options() override {
    return WithLog(
        Options{
            Text("SOURCE", "", "A file, a URL, docker://IMAGE, or - for standard input", source_,
                 Option::kRequired),
            Texts("PATH", "", "Only these files and folders of the tree, under their whole paths",
                  paths_),
            Text("-o,--output", "OUT", "The file or folder to write, or - for standard output",
                 output_),
            Flag("--force", "Overwrite it; in a folder, replace the entries that the tree has too",
                 force_),
            Flag("--keep-going",
                 "Leave out files whose data is damaged, and save the rest; the status is then 1",
                 keep_going_),
            Flag("--no-archives", "Restore a compressed tar as the tar file", no_archives_),
            Flag("-q,--quiet", "Show no progress", quiet_)} +
            ReadingOptions(reading_),
        reading_);
  }

  std::string Output(const StoredFile& file, bool tree) const {
    if (!output_.empty()) return output_;
    if (source_ == "-" && !tree) return "-";
    std::optional<DecodedName> name = DecodeName(file.name());
    // As for x.deb and x.jar.
    if (const std::string stem = file.name().substr(0, file.name().rfind('.'));
        !name && tree && file.format().archive != nullptr && stem != file.name() &&
        image::IsValidName(stem))
      name = {.folder = stem};
    if (!name)
      Fail(ErrorKind::kUsage, "its name has no known suffix to drop: name the output with -o OUT");
    return (IsUrl(source_) || IsInRegistry(source_) ? "./"
                                                    : source_.substr(0, source_.rfind('/') + 1)) +
           (tree ? name->folder : name->file);
  }

  NeededFiles Needed(const StoredFile& file) const {
    NeededFiles needed = reading_.needed;
    if (const FileSource* local = file.local_file())
      needed.Add(local->status(), "the input itself");
    return needed;
  }

  void RestoreFile(const StoredFile& file, const Content& content) {
    OutputFile::Options options{.force = force_, .needed = Needed(file)};
    if (const FileSource* local = file.local_file()) {
      const Access access = Access::Of(local->fd());
      if (source_ != "-" && S_ISREG(access.status.st_mode)) {
        options.original = access;
      } else {
        options.ingredients = {access};
      }
    }
    OutputFile out(Output(file, false), std::move(options));
    if (content.fine_grained()) total_ = content.Reader()->size();
    SparseSink sparse(out, done_);
    WarnOfLeftovers(file, WriteContent(content, reading_.threads, sparse));
    sparse.Flush();
    out.Commit();
  }

  void RestoreTree(const StoredFile& file, const MemberTree& tree) {
    const std::string output = Output(file, true);
    if (output == "-")
      Fail(ErrorKind::kUsage,
           "a tree cannot go to standard output: 'lz4sfs cat' prints one member");
    image::ExtractOptions options{.paths = paths_,
                                  .force = force_,
                                  .needed = Needed(file),
                                  .threads = reading_.threads,
                                  .umask = umask_,
                                  .on_warning = reading_.warn};
    options.on_data = [this](uint64_t count) {
      done_ += count;
      if (caught_signal != 0) Fail(ErrorKind::kCancelled, "interrupted");
    };
    if (reading_.read.salvage) {
      options.on_damage = [this](const std::string& path, const Error& error) {
        reading_.warn(fmt::format("left out '{}': {}", path, error.what()));
      };
    }
    if (keep_going_) {
      options.on_damage = [this](const std::string& path, const Error& error) {
        Progress::Erase();
        status_ =
            ReportError(Error(error.kind(), fmt::format("left out '{}': {}", path, error.what())));
      };
    }
    if (paths_.empty()) total_ = tree.tables().header().file_bytes;
    const Source& content = tree.data().Reader()->ForOnePass();
    const GentleSignals signals;
    image::Extract(tree.tables(), content, output, options);
  }

  int Run() override {
    umask(umask_ = umask(0));
    Workspace workspace(reading_);
    Attempt("unpack", source_, [&] {
      const StoredFile file = OpenFile(workspace, source_);
      const Progress bar(file.name(), quiet_, [this] { return Progress::State{done_, total_}; });
      const bool as_file =
          no_archives_ ||
          (paths_.empty() && (output_ == "-" || (output_.empty() && source_ == "-")));
      const ContentPtr content = FindContent(file);
      if (const MemberTreePtr tree = as_file && content ? nullptr : FindMembers(file)) {
        RestoreTree(file, *tree);
      } else if (!paths_.empty()) {
        Fail(ErrorKind::kUsage, "it is one file, and has no member '{}': -o names the output",
             paths_[0]);
      } else {
        RestoreFile(file, *content);
      }
    });
    return status_;
  }

  std::string source_;
  std::vector<std::string> paths_;
  std::string output_;
  mode_t umask_ = 0;
  bool force_ = false;
  bool keep_going_ = false;
  bool no_archives_ = false;
  bool quiet_ = false;
  WorkspaceOptions reading_;
  std::atomic<uint64_t> done_ = 0;
  std::atomic<uint64_t> total_ = 0;
  int status_ = 0;
};

}  // namespace

CommandPtr UnpackCommand() { return std::make_unique<Unpack>(); }

}  // namespace lz4sfs::tools
