#include "codec/io/spool.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>

#include "codec/base/cancel.h"

namespace lz4sfs {
namespace {

constexpr size_t kMostInMemory = 4 * kMiB;
constexpr size_t kPieceSize = 256 * kKiB;

}  // namespace

std::string TemporaryFolder() {
  // /tmp is often in memory, which is what a spool is there to spare.
  const char* variable = std::getenv("TMPDIR");
  if (variable != nullptr && *variable != '\0') return variable;
  return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

void InTemporaryFolder(const std::function<void()>& write) {
  InContext(fmt::format("cannot write a temporary file in '{}' (TMPDIR names the place)",
                        TemporaryFolder()),
            write);
}

Fd MakeNamelessFile() {
  std::string path = TemporaryFolder() + "/lz4sfs-XXXXXX";
  Fd file(mkostemp(path.data(), O_CLOEXEC));
  if (!file) FailErrno();
  unlink(path.c_str());
  return file;
}

void Spool::Write(Bytes bytes) {
  AppendBytes(tail_, bytes);
  if (tail_.size() < (flushed_ == 0 ? kMostInMemory : kPieceSize)) return;
  InTemporaryFolder([&] {
    if (!file_) file_ = MakeNamelessFile();
    WriteFully(file_.get(), tail_);
  });
  const bool first = std::exchange(flushed_, flushed_ + tail_.size()) == 0;
  tail_.clear();
  if (first) tail_.shrink_to_fit();
}

void Spool::Fill(uint64_t offset, MutableBytes out) const {
  const size_t from_file =
      offset < flushed_ ? std::min<uint64_t>(out.size(), flushed_ - offset) : 0;
  if (ReadFullyAt(file_.get(), offset, out.first(from_file)) != from_file) {
    Fail(ErrorKind::kIo, "a temporary file shrank");
  }
  if (from_file == out.size()) return;
  std::copy_n(&tail_[offset + from_file - flushed_], out.size() - from_file, &out[from_file]);
}

void Copy(const Source& source, Range range, Sink& sink) {
  Buffer buffer(std::min<uint64_t>(range.size, kPieceSize));
  for (uint64_t at = range.offset; at < range.end(); at += buffer.size()) {
    ThrowIfCancelled();
    buffer.Shrink(range.end() - at);
    source.ReadAt(at, buffer.span());
    sink.Write(buffer.span());
  }
}

void Drain(int fd, Sink& sink) {
  Buffer buffer(kPieceSize);
  while (const size_t count = ReadFully(fd, buffer.span())) sink.Write(buffer.span().first(count));
}

}  // namespace lz4sfs
