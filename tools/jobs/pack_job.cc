#include "tools/jobs/pack_job.h"

#include <fcntl.h>
#include <unistd.h>

#include "cache/open/open.h"
#include "codec/io/output_file.h"
#include "codec/lz4s/sharing/file_packer.h"
#include "codec/net/url.h"
#include "tools/jobs/decode_out.h"
#include "tools/jobs/given_up.h"
#include "tools/jobs/pack_image.h"

namespace lz4sfs::tools {
namespace {

// Passes a file's content to its packer, and to whatever else has to see it.
class Intake final : public Sink {
 public:
  Intake(Packer& packer, PackProgress& progress) : packer_(packer), progress_(progress) {}

  Packer& packer() { return packer_; }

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
  if (!format.known() ||
      (archive && (!archive->tree_only || (archive->wraps_documents && !decoded))))
    return;
  Fail(ErrorKind::kUnsupported,
       "it is already compressed, as {}: add {}, or --raw to pack its bytes as they are",
       format.name(), archive ? "--tar to make an image of it" : "--recompress to convert it");
}

void ReadLocal(int fd, const struct stat& status, const std::string& name, bool raw, Intake& out) {
  const auto size = static_cast<uint64_t>(status.st_size);
  const bool whole = S_ISREG(status.st_mode) && lseek(fd, 0, SEEK_CUR) == 0;
  ByteVector head(64 * kKiB);
  head.resize(ReadFully(fd, head));
  if (!raw) RefuseCompressed(MemorySource(head), name);
  if (!whole || head.size() < 64 * kKiB || MisstatesSize(fd, status)) {
    out.Write(head);
    Drain(fd, out);
    return;
  }
  const FileSource file(Duplicate(fd));
  const bool sparse = status.st_blocks * 512 < status.st_size;
  const std::vector<Range> ranges = sparse ? DataRanges(fd, size) : std::vector<Range>{{0, size}};
  out.packer().Preview([&](Sink& look) {
    for (const Range& data : ranges) Copy(file, data, look);
  });
  uint64_t at = 0;
  for (const Range& data : ranges) {
    out.WriteZeros(data.offset - at);
    Copy(file, data, out);
    at = data.end();
  }
  out.WriteZeros(size - at);
  lseek(fd, 0, SEEK_END);  // It may be the standard input of the next command too.
}

void RefuseToLose(const StoredFile& file, const Leftovers& leftovers) {
  if (leftovers.lacks_end_mark) FailDamaged("{}", kLacksEndMark);
  if (leftovers.foreign != 0)
    GivenUp::FailLoss(
        fmt::format("the {} other bytes that follow its compressed data", leftovers.foreign));
  if (leftovers.padding != 0)
    GivenUp::FailLoss(
        fmt::format("the {} zeros that follow its compressed data", leftovers.padding));
  if (leftovers.skipped != 0)
    GivenUp::FailLoss(fmt::format("the {} bytes in its skippable frames", leftovers.skipped));
  if (file.container() == nullptr) return;
  for (const lz4s::v2::SectionEntry& section : file.container()->trailer().sections) {
    // A JSON map can be made again.
    if (!std::ranges::count(lz4s::v2::kContentSections, section.name) &&
        !json::IsMapSection(section.name)) {
      GivenUp::FailLoss(fmt::format("its section '{}'", section.name));
    }
  }
}

void ReadOpened(const std::string& input, const PackSettings& settings, bool given_up, Sink& out) {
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
  if (given_up && file.has_pieces())
    Fail(ErrorKind::kUsage,
         "a file in pieces is neither removed nor replaced: name another output, without --rm");
  if (given_up) RefuseToLose(file, decoder->leftovers());
  WarnOfLeftovers(file, decoder->leftovers());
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

// One input on its way to one output.
class Job {
 public:
  Job(const std::string& input, const std::string& output, const PackSettings& settings,
      PackProgress& progress)
      : input_(input),
        output_(output),
        settings_(settings),
        progress_(progress),
        format_(FormatToWrite(output, settings)),
        pack_(settings.pack) {
    pack_.threads = settings.reading.threads;
    if (!settings.reading.read.dictionaries.empty())
      pack_.dictionary = settings.reading.read.dictionaries[0];
    const std::string path = settings.oci ? SplitTag(input).first : input;
    if (IsInRegistry(path) && !settings.oci)
      Fail(ErrorKind::kUsage, "it is a container image: add --oci, and -o OUT");
    if (IsUrl(path) || IsInRegistry(path)) return;
    // What reads an archive opens it again, and a named pipe can be opened only once.
    const int flags = settings.tar || settings.oci || settings.recompress ? O_PATH : O_RDONLY;
    local_ = path == "-" ? Duplicate(STDIN_FILENO) : OpenLocalPath(path, flags);
    status_ = StatOf(local_.get());
  }

  void Run() {
    const bool image = settings_.tar || settings_.oci || S_ISDIR(status_.st_mode);
    progress_.is_image = image;
    if (image && format_ != Format::kLz4s2)
      Fail(ErrorKind::kUsage, "only the lz4s format can hold an image");
    const std::optional<struct stat> replaced = LookAtOutput(output_);
    const bool in_place = !image && named_file() && settings_.recompress && !settings_.remove &&
                          replaced && SameFile(*replaced, status_);
    OutputFile file(output_, OutputOptions(image, in_place));
    if (isatty(file.fd()) != 0)
      Fail(ErrorKind::kUsage, "compressed data is not written to a terminal: use -o OUT or a pipe");
    // A look at its xattrs gives a file under /sys new times.
    if (local_ && status_.st_blocks == 0) status_ = StatOf(local_.get());
    if (in_place && !file.regular()) Fail(ErrorKind::kUsage, "the output is the input itself");
    FunctionSink out([&](Bytes bytes) {
      file.Write(bytes);
      progress_.written += bytes.size();
    });
    if (settings_.remove && (!file.regular() || !named_file())) {
      Fail(ErrorKind::kUsage, "--rm needs a named file as the input, and one as the output");
    }
    if (image) {
      image::OwnOutput own{StatOf(file.fd())};
      if (file.regular())
        own = {own.file, StatOf(file.folder()), FileNameOf(output_), replaced.has_value()};
      PackImage(input_, settings_, pack_, own, out, progress_);
      RequireUnchanged();
    } else if (settings_.remove || in_place) {
      PackAndGiveUp(file, out);
      return;
    } else {
      PackFile(false, out);
    }
    file.Commit();
  }

 private:
  bool named_file() const { return S_ISREG(status_.st_mode) && input_ != "-"; }

  void RequireUnchanged() const {
    if (S_ISREG(status_.st_mode) && !SameVersion(status_, StatOf(local_.get()))) FailChanged();
  }

  OutputFile::Options OutputOptions(bool image, bool in_place) const {
    OutputFile::Options options{.force = settings_.force, .needed = settings_.reading.needed};
    if (!in_place) options.needed.Add(status_, "the input itself");
    if (!image && named_file()) {
      options.original = Access::Of(local_.get());
    } else if (S_ISREG(status_.st_mode) || S_ISDIR(status_.st_mode) || S_ISBLK(status_.st_mode)) {
      options.ingredients.push_back(Access::Of(local_.get()));
    }
    return options;
  }

  void PackAndGiveUp(OutputFile& file, Sink& out) const {
    if (const std::string* role = settings_.reading.needed.RoleOf(status_)) {
      Fail(ErrorKind::kIo, "it is {}, and has to stay as it is", *role);
    }
    if (settings_.reading.read.salvage) GivenUp::FailLoss("whatever --salvage leaves out");
    if (!file.lost().empty()) GivenUp::FailLoss(file.lost().front());
    const GivenUp input(input_, status_);
    CheckWritten(file, FileNameOf(output_), pack_, PackFile(true, out));
    if (!settings_.remove) {
      input.LetGo([&] { file.Commit(); });
      return;
    }
    input.LetGo([] {});
    file.Commit();
    input.LetGo([&] {
      if (unlink(input_.c_str()) != 0)
        FailErrno("the output is complete, but the input cannot be removed");
    });
  }

  // Returns the content's checksum, if the input is to be given up.
  uint64_t PackFile(bool given_up, Sink& out) const {
    if (settings_.image.owner || !settings_.image.excludes.empty() ||
        !settings_.image.prefetch.empty() || !settings_.base.empty()) {
      Fail(ErrorKind::kUsage, "--base, --prefetch, --owner and --exclude are for images");
    }
    const std::unique_ptr<Packer> packer = MakePacker(format_, out, pack_);
    Intake intake(*packer, progress_);
    const std::string name = FileNameOf(input_);
    const bool regular = S_ISREG(status_.st_mode);
    if (regular && !settings_.recompress) progress_.total = static_cast<uint64_t>(status_.st_size);
    if (given_up) intake.checksum.emplace();
    if (settings_.json_map) {
      json::MapOptions map =
          progress_.total != 0 ? settings_.map.For(progress_.total) : settings_.map;
      map.lines |= json::IsLinesName(DecodedFileName(name));
      intake.map.emplace(map);
    }
    if (local_ && !settings_.recompress) {
      ReadLocal(local_.get(), status_, name, settings_.raw, intake);
    } else {
      ReadOpened(input_, settings_, given_up, intake);
    }
    RequireUnchanged();
    if (intake.map) intake.map->Finish(dynamic_cast<lz4s::FilePacker&>(*packer).EndContent());
    packer->Finish();
    return intake.checksum ? intake.checksum->value() : 0;
  }

  const std::string& input_;
  const std::string& output_;
  const PackSettings& settings_;
  PackProgress& progress_;
  Format format_;
  PackOptions pack_;
  Fd local_;  // Unless the input is a URL.
  struct stat status_{};
};

}  // namespace

void Pack(const std::string& input, const std::string& output, const PackSettings& settings,
          PackProgress& progress) {
  Job(input, output, settings, progress).Run();
  if (const uint64_t count = progress.left_out; count != 0) {
    Fail(ErrorKind::kIo, "{} left out; all else is in the image",
         count == 1 ? "1 entry was" : fmt::format("{} entries were", count));
  }
}

}  // namespace lz4sfs::tools
