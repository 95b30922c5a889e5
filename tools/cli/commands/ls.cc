#include <array>
#include <ctime>

#include "cache/open/open.h"
#include "codec/base/text.h"
#include "tools/cli/command.h"
#include "tools/cli/report.h"

namespace lz4sfs::tools {
namespace {

struct Type {
  mode_t bits;
  char letter;
  std::string_view name;
};
constexpr std::array<Type, 7> kTypes = {{{S_IFREG, '-', "file"},
                                         {S_IFDIR, 'd', "folder"},
                                         {S_IFLNK, 'l', "symlink"},
                                         {S_IFCHR, 'c', "character device"},
                                         {S_IFBLK, 'b', "block device"},
                                         {S_IFIFO, 'p', "fifo"},
                                         {S_IFSOCK, 's', "socket"}}};

const Type& TypeOf(mode_t mode) { return *std::ranges::find(kTypes, mode & S_IFMT, &Type::bits); }

std::string ModeText(mode_t mode) {
  std::string text = TypeOf(mode).letter + std::string("rwxrwxrwx");
  for (size_t bit = 0; bit < 9; ++bit) {
    if ((mode & (0400U >> bit)) == 0) text[1 + bit] = '-';
  }
  for (size_t who = 0; who < 3; ++who) {
    char& last = text[3 + (3 * who)];
    if ((mode & (04000U >> who)) != 0) last = (last == 'x' ? "sst" : "SST")[who];
  }
  return text;
}

std::string TimeText(time_t seconds) {
  tm local{};
  std::array<char, 64> text{};
  if (localtime_r(&seconds, &local) == nullptr) return "?";
  return {text.data(), std::strftime(text.data(), text.size(), "%F %R", &local)};
}

class Ls final : public Command {
  About about() const override {
    return {"ls",
            "List an image or archive",
            "Lists all that is below PATH, with paths from the root, as 'tar -t' does.",
            {"lz4sfs ls root.lz4s etc", "lz4sfs ls -l source.tar.xz"}};
  }

  Options options() override {
    return WithLog(
        Options{Text("SOURCE", "", "A file, a URL, docker://IMAGE, or - for standard input",
                     source_, Option::kRequired),
                Text("PATH", "", "A member (default: the root)", path_),
                Flag("-l,--long", "Show modes, owners, sizes, times and links", long_),
                Flag("--json", "Print a JSON array", json_)} +
            ReadingOptions(reading_),
        reading_);
  }

  void Show(const std::string& path, const image::Inode& inode, const std::string& target) {
    const uint64_t size = S_ISDIR(inode.mode) ? 0 : inode.size;
    if (json_) {
      Report entry;
      entry.Text("path", path);
      entry.Text("type", TypeOf(inode.mode).name);
      entry.Number("size", size);
      entry.Text("mode", fmt::format("{:04o}", inode.mode & 07777));
      entry.Number("uid", inode.uid);
      entry.Number("gid", inode.gid);
      entry.Json("mtime", std::to_string(inode.mtime_seconds));
      if (S_ISLNK(inode.mode)) entry.Text("target", target);
      Print((std::exchange(first_, false) ? "[\n" : ",\n") + entry.AsJson());
    } else if (long_) {
      Print(fmt::format("{} {:>5}/{:<5} {:>12} {} {}{}\n", ModeText(inode.mode), inode.uid,
                        inode.gid, size, TimeText(inode.mtime_seconds), Printable(path),
                        S_ISLNK(inode.mode) ? " -> " + Printable(target) : ""));
    } else {
      Print(Printable(path) + (S_ISDIR(inode.mode) ? "/\n" : "\n"));
    }
  }

  void ListTree(const image::Image& tree) {
    const image::Image::Visitor show = [&](const std::string& path, image::InodeNumber /*number*/,
                                           const image::Inode& inode) {
      Show(path, inode, S_ISLNK(inode.mode) ? tree.LinkTarget(inode) : "");
    };
    const image::InodeNumber top = tree.Resolve(path_, false);
    std::string prefix;
    for (const std::string& step : image::PathSteps(path_)) prefix += step + "/";
    if (const image::Inode inode = tree.GetInode(top); !S_ISDIR(inode.mode)) {
      show(prefix.substr(0, prefix.size() - 1), top, inode);
      return;
    }
    tree.Walk(top, [&](const std::string& path, image::InodeNumber number,
                       const image::Inode& inode) { show(prefix + path, number, inode); });
  }

  void ListStream(const StoredFile& file) {
    const std::string name = DecodedFileName(file.name());
    if (!path_.empty() && path_ != name)
      Fail(ErrorKind::kIo, "it is one file, and has no member '{}'", path_);
    const struct stat status = file.Status();
    Show(name,
         {.mode = status.st_mode,
          .uid = status.st_uid,
          .gid = status.st_gid,
          .mtime_seconds = status.st_mtime,
          .size = json_ || long_ ? file.decoded()->Reader()->size() : 0},
         "");
  }

  int Run() override {
    Workspace workspace(reading_);
    Attempt("list", source_, [&] {
      const StoredFile file = OpenFile(workspace, source_);
      if (const MemberTreePtr tree = FindMembers(file)) {
        ListTree(tree->tables());
      } else {
        ListStream(file);
      }
    });
    if (json_) Print(first_ ? "[]\n" : "\n]\n");
    return 0;
  }

  std::string source_;
  std::string path_;
  bool long_ = false;
  bool json_ = false;
  bool first_ = true;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr LsCommand() { return std::make_unique<Ls>(); }

}  // namespace lz4sfs::tools
