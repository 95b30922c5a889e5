#include "tools/jobs/pack_job.h"

#include <fcntl.h>
#include <unistd.h>

#include "cache/open/open.h"
#include "codec/io/output_file.h"
#include "codec/net/url.h"
#include "tools/jobs/pack_image.h"

namespace lz4sfs::tools {
namespace {

// Passes a file's content to its packer, and to whatever else has to see it.
class Intake final : public Sink {
 public:
  Intake(Packer& packer, PackProgress& progress) : packer_(packer), progress_(progress) {}

  void Write(Bytes bytes) override {
    if (map) map->Write(bytes);
    if (checksum) checksum->Update(bytes);
    packer_.Write(bytes);
    progress_.read += bytes.size();
  }

  void WriteZeros(uint64_t count) override {
    if (map || checksum) {
      Sink::WriteZeros(count);
      return;
    }
    packer_.WriteZeros(count);
    progress_.read += count;
  }

  std::optional<json::MapBuilder> map;
  std::optional<RunningChecksum> checksum;

 private:
  Packer& packer_;
  PackProgress& progress_;
};

void RefuseCompressed(const Source& head, const std::string& name) {
  const std::optional<DecodedName> decoded = DecodeName(name);
  const FileFormat format =
      decoded ? Sniff(head, name) : SniffMagic(head.Head(ArchiveFormat::kHeadSize));
  const ArchiveFormat* archive = format.archive;
  if (!format.known() || (archive && (archive->bare || (archive->wraps_documents && !decoded))))
    return;
  Fail(ErrorKind::kUnsupported,
       "it is already compressed, as {}: add {}, or --raw to pack its bytes as they are",
       format.name(), archive ? "--tar to make an image of it" : "--recompress to convert it");
}

void ReadLocal(int fd, const struct stat& status, const std::string& name, bool raw, Sink& out) {
  const auto size = static_cast<uint64_t>(status.st_size);
  const bool sparse = S_ISREG(status.st_mode) && status.st_blocks * 512 < status.st_size &&
                      lseek(fd, 0, SEEK_CUR) == 0;
  ByteVector head(64 * kKiB);
  head.resize(ReadFully(fd, head));
  if (!raw) RefuseCompressed(MemorySource(head), name);
  if (!sparse || head.size() < 64 * kKiB) {
    out.Write(head);
    Drain(fd, out);
    return;
  }
  const FileSource file(Duplicate(fd));
  uint64_t at = 0;
  for (const Range& data : DataRanges(fd, size)) {
    out.WriteZeros(data.offset - at);
    Copy(file, data, out);
    at = data.end();
  }
  out.WriteZeros(size - at);
}

void ReadOpened(const std::string& input, const PackSettings& settings, Sink& out) {
  Workspace workspace(settings.reading);
  if (!settings.recompress) {
    const SourcePtr source = workspace.OpenSource(input);
    if (!settings.raw) RefuseCompressed(*source, FileNameOf(input));
    Copy(*source, {0, source->size()}, out);
    return;
  }
  const StoredFile file = OpenFile(workspace, input, Plain::kAccepted);
  const std::unique_ptr<Decoder> decoder =
      OpenContent(file, {file.is_image() ? "it is an image: mount it, and pack the mount point"
                                         : "it is an archive: use --tar to make an image of it"})
          ->StartDecoder();
  decoder->DrainTo(out);
  if (decoder->leftovers().foreign != 0 && settings.remove) {
    FailDamaged("{} other bytes follow its compressed data, and --rm would lose them",
                decoder->leftovers().foreign);
  }
}

void CheckWritten(const OutputFile& output, const std::string& name, const PackOptions& pack,
                  uint64_t expected) {
  WorkspaceOptions options;
  options.cache_folder_size = 0;
  if (pack.dictionary) options.read.dictionaries = {pack.dictionary};
  Workspace workspace(options);
  RunningChecksum checksum;
  FunctionSink sink([&](Bytes bytes) { checksum.Update(bytes); });
  StoredFile(workspace, std::make_shared<FileSource>(Duplicate(output.fd())), name)
      .decoded()
      ->StartDecoder()
      ->DrainTo(sink);
  if (checksum.value() != expected)
    FailDamaged("the output does not read back as the input, which is kept");
}

// Returns the content's checksum, if the settings call for one.
uint64_t PackFile(const std::string& input, const Fd& local, const struct stat& status,
                  const PackSettings& settings, const PackOptions& pack, Sink& out,
                  PackProgress& progress) {
  if (settings.image.owner || !settings.image.excludes.empty()) {
    Fail(ErrorKind::kUsage, "--owner and --exclude are for images");
  }
  const std::unique_ptr<Packer> packer = MakePacker(settings.format, out, pack);
  Intake intake(*packer, progress);
  const std::string name = FileNameOf(input);
  if (S_ISREG(status.st_mode) && !settings.recompress)
    progress.total = static_cast<uint64_t>(status.st_size);
  if (settings.remove) intake.checksum.emplace();
  if (settings.json_map) {
    json::MapOptions map = progress.total != 0 ? settings.map.For(progress.total) : settings.map;
    map.lines |= json::IsLinesName(DecodedFileName(name));
    intake.map.emplace(map);
  }
  if (local && !settings.recompress) {
    ReadLocal(local.get(), status, name, settings.raw, intake);
  } else {
    ReadOpened(input, settings, intake);
  }
  if (S_ISREG(status.st_mode) && !SameVersion(status, StatOf(local.get()))) FailChanged();
  if (intake.map) intake.map->Finish(dynamic_cast<lz4s::v2::V2Packer&>(*packer).EndContent());
  packer->Finish();
  return intake.checksum ? intake.checksum->value() : 0;
}

}  // namespace

void Pack(const std::string& input, const std::string& output, const PackSettings& settings,
          PackProgress& progress) {
  PackOptions pack = settings.pack;
  pack.threads = settings.reading.threads;
  if (!settings.reading.read.dictionaries.empty())
    pack.dictionary = settings.reading.read.dictionaries[0];
  Fd local;
  struct stat status{};
  if (!IsUrl(input) && !settings.oci) {
    // What reads an archive opens it again, and a named pipe can be opened only once.
    const int flags = settings.tar || settings.recompress ? O_PATH : O_RDONLY;
    local = input == "-" ? Duplicate(STDIN_FILENO) : OpenPath(input, flags);
    status = StatOf(local.get());
  }
  std::vector<struct stat> outputs(1);
  const bool exists = output == "-" ? fstat(STDOUT_FILENO, outputs.data()) == 0
                                    : stat(output.c_str(), outputs.data()) == 0;
  const bool in_place = exists && S_ISREG(status.st_mode) && SameVersion(status, outputs[0]);
  if (in_place && (!settings.recompress || settings.remove))
    Fail(ErrorKind::kUsage, "the output is the input itself");

  OutputFile file(output, settings.force);
  if (isatty(file.fd()) != 0)
    Fail(ErrorKind::kUsage, "compressed data is not written to a terminal: use -o OUT or a pipe");
  if (settings.remove && (!file.regular() || !S_ISREG(status.st_mode) || input == "-")) {
    Fail(ErrorKind::kUsage, "--rm needs a named file as the input, and one as the output");
  }
  FunctionSink out([&](Bytes bytes) {
    file.Write(bytes);
    progress.written += bytes.size();
  });
  if (settings.tar || settings.oci || S_ISDIR(status.st_mode)) {
    outputs.push_back(StatOf(file.fd()));
    PackImage(input, settings, pack, outputs, out, progress);
    file.Commit();
    return;
  }
  const uint64_t checksum = PackFile(input, local, status, settings, pack, out, progress);
  if (S_ISREG(status.st_mode) && input != "-") file.Imitate(status);
  if (settings.remove) CheckWritten(file, FileNameOf(output), pack, checksum);
  file.Commit();
  if (!settings.remove) return;
  if (!SameVersion(status, StatOf(OpenPath(input, O_PATH).get()))) FailChanged();
  if (unlink(input.c_str()) != 0)
    FailErrno("the output is complete, but the input cannot be removed");
}

}  // namespace lz4sfs::tools
