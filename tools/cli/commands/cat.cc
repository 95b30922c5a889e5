#include "codec/base/text.h"
#include "codec/io/output_file.h"
#include "tools/cli/command.h"
#include "tools/jobs/decode_out.h"

namespace lz4sfs::tools {
namespace {

class Cat final : public Command {
  About about() const override {
    return {"cat",
            "Print a decoded file, a part of it, or one member of an image or archive",
            "A range that reaches past the end is cut there.",
            {"lz4sfs cat big.json.lz4s --offset 1G --length 4K",
             "lz4sfs cat source.tar.xz src/main.c"}};
  }

  Options options() override {
    return WithLog(
        Options{Text("SOURCE", "", "A file, a URL, docker://IMAGE, or - for standard input",
                     source_, Option::kRequired),
                {"PATH", "", "A member", [this](const std::string& path) { member_ = path; }},
                Size("--offset", "The first byte to print", range_.offset),
                Size("--length", "How many bytes to print", range_.size)} +
            ReadingOptions(reading_),
        reading_);
  }

  void Write(const StoredFile& file, Sink& out) const {
    if (member_) {
      const MemberTreePtr tree = OpenMembers(
          file, {fmt::format("it is one file, and has no member '{}'", *member_), ErrorKind::kIo});
      WriteMember(tree, *member_, range_, reading_.threads, out);
      return;
    }
    const ContentPtr content = OpenContent(
        file, {"it holds many files: name one, as 'lz4sfs ls' shows it", ErrorKind::kUsage});
    if (range_ == Range{0, UINT64_MAX}) {
      WarnOfLeftovers(file, WriteContent(*content, reading_.threads, out));
    } else {
      WriteRange(*content->Reader(), range_.Below(content->Reader()->size()), reading_.threads,
                 out);
    }
  }

  int Run() override {
    Workspace workspace(reading_);
    OutputFile out("-", {});
    Attempt("read", source_, [&] { Write(OpenFile(workspace, source_), out); });
    return 0;
  }

  std::string source_;
  std::optional<std::string> member_;
  Range range_{0, UINT64_MAX};
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr CatCommand() { return std::make_unique<Cat>(); }

}  // namespace lz4sfs::tools
