#include "codec/archive/seven_zip_program.h"

#include <fcntl.h>
#include <unistd.h>

#include "codec/base/text.h"
#include "codec/io/child_process.h"

namespace lz4sfs::archives {
namespace {

constexpr int kPieces = 3;

std::optional<std::string> FindSevenZip() {
  for (const char* name : {"7zz", "7z", "7za"}) {
    if (auto path = FindProgram(name)) return path;
  }
  return std::nullopt;
}

// The program finds pieces by their names. These are links to its own descriptors.
class PieceNames {
 public:
  PieceNames() {
    InTemporaryFolder([this] {
      if (mkdtemp(folder_.data()) == nullptr) FailErrno();
      for (int piece = 1; piece <= kPieces; ++piece) {
        if (symlink(DescriptorPath(STDERR_FILENO + piece).c_str(), PathOf(piece).c_str()) == 0)
          continue;
        const int cause = errno;
        Remove();
        errno = cause;
        FailErrno();
      }
    });
  }
  ~PieceNames() { Remove(); }
  PieceNames(const PieceNames&) = delete;
  PieceNames& operator=(const PieceNames&) = delete;

  std::string PathOf(int piece) const { return fmt::format("{}/a.00{}", folder_, piece); }

 private:
  void Remove() const noexcept {
    const Fd folder(open(folder_.c_str(), O_PATH | O_CLOEXEC));
    for (const char* name : {"a.001", "a.002", "a.003"}) unlinkat(folder.get(), name, 0);
    rmdir(folder_.c_str());
  }

  std::string folder_ = AbsolutePath(TemporaryFolder()) + "/lz4sfs-XXXXXX";
};

// A file that holds the job's data, and where in it that starts.
std::pair<Fd, uint64_t> Carry(const ProgramJob& job) {
  const FileSource* local = job.source->local_file();
  if (local != nullptr && S_ISREG(local->status().st_mode) &&
      access(DescriptorPath(local->fd()).c_str(), R_OK) == 0)
    return {Duplicate(local->fd()), job.stored.offset};
  Fd copy;
  InTemporaryFolder([&] { copy = MakeNamelessFile(); });
  FunctionSink sink(
      [&](Bytes bytes) { InTemporaryFolder([&] { WriteFully(copy.get(), bytes); }); });
  Copy(*job.source, job.stored, sink);
  return {std::move(copy), 0};
}

class ProgramDecoder final : public Decoder {
 public:
  explicit ProgramDecoder(const ProgramJob& job) : source_(job.source), method_(job.method) {
    const auto [middle, offset] = Carry(job);
    const ProgramJob::Ends ends =
        job.ends(offset, static_cast<uint64_t>(StatOf(middle.get()).st_size));
    const Fd head = FileInMemory(ends.head);
    const Fd tail = FileInMemory(ends.tail);
    // Without a terminal, it reads a password from its standard input.
    child_.emplace(ChildProcess::Command{
        .arguments = {FindSevenZip().value_or("7z"), "e", "-so", "-bd",
                      fmt::format("-t{}.split", job.type), names_.emplace().PathOf(1)},
        .environment = {"LC_ALL=C.UTF-8"},
        .input = job.password.value_or("") + "\n",
        .more_files = {head.get(), middle.get(), tail.get()}});
  }

  size_t Read(MutableBytes out) override {
    const size_t count = child_->Read(out);
    names_.reset();  // It has opened them.
    if (count != 0) return count;
    const ChildProcess::End end = child_->Wait();
    if (end.status == 0) return 0;
    source_->CheckUnchanged();
    // Its statuses are 1 for a warning, 2 for a fault of the archive, and 8 for want of memory.
    if (end.status == 8) throw std::bad_alloc();
    if (Lowercase(end.errors).find("unsupported") != std::string::npos)
      Fail(ErrorKind::kUnsupported, "it uses {}, which the installed 7-Zip lacks", method_);
    if (end.status <= 2) FailDamaged("damaged: 7-Zip finds a fault in its data");
    Fail(ErrorKind::kIo, "7-Zip ended with status {}: {}", end.status, Trimmed(end.errors));
  }

 private:
  SourcePtr source_;
  std::string method_;
  std::optional<PieceNames> names_;
  std::optional<ChildProcess> child_;
};

}  // namespace

bool HasSevenZipProgram() { return FindSevenZip().has_value(); }

void NeedSevenZipProgram(std::string_view method) {
  if (HasSevenZipProgram()) return;
  Fail(ErrorKind::kUnsupported,
       "it uses {}, which takes 7-Zip's program: install the package 7zip or p7zip-full", method);
}

std::unique_ptr<Decoder> DecodeWithProgram(const ProgramJob& job) {
  NeedSevenZipProgram(job.method);
  return std::make_unique<ProgramDecoder>(job);
}

}  // namespace lz4sfs::archives
