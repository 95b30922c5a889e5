#include "tests/fuzz/archive_target.h"

#include "tests/fuzz/parts.h"

namespace lz4sfs::test {

void AnyArchive(Bytes input) {
  // The second workspace has a password, and takes what is left of a zip without its directory.
  static Workspace lenient([] {
    WorkspaceOptions options = WithoutDisk();
    options.read.password->Set("key");
    options.read.salvage = true;
    return options;
  }());
  const StoredFile file(input.size() % 2 == 0 ? Shared() : lenient,
                        InMemory({input.begin(), input.end()}), "a.zip");
  if (file.format().archive == nullptr) FailDamaged("it is no archive");
  const MemberTreePtr tree = OpenMembers(file);
  tree->tables().Walk(image::kRoot, [&](const std::string& path, image::InodeNumber /*number*/,
                                        const image::Inode& inode) {
    // To read the end of a member, all of it may have to be decoded.
    if (S_ISREG(inode.mode) && tree->data().Reader()->size() < 16 * kMiB)
      ReadAround(*tree->OpenMember(path));
  });
}

std::vector<ByteVector> ArchiveSeeds() {
  const TempFolder folder;
  folder.Run("mkdir d && seq 300 >d/a && echo b >b && ln -s b c && setfattr -n user.k -v v b");
  std::vector<ByteVector> seeds;
  for (const char* command :
       {"zip -qry out.x d b c", "zip -qr -fz -Z bzip2 out.x d b", "zip -qr - d b | cat >out.x",
        "7z a -t7z -ms=off out.x d b", "7z a -t7z -mhc=off out.x d b",
        "tar --xattrs -b1 -cf out.x d b c", "7z a -tzip -mm=LZMA out.x d",
        "7z a -t7z -mhc=off -mf=Delta:2 -snl out.x d b c",
        "find d b c | cpio --quiet -o -H newc >out.x", "ar rc out.x d/a b"}) {
    folder.Run(fmt::format("rm -f out.x && ({}) >/dev/null", command));
    seeds.push_back(folder.Read("out.x"));
  }
  for (const char* command :
       {"zip -qr -P key out.x d b", "7z a -tzip -mem=AES128 -pkey out.x d b"}) {
    folder.Run(fmt::format("rm -f out.x && ({}) >/dev/null", command));
    ByteVector& seed = seeds.emplace_back(folder.Read("out.x"));
    seed.resize(seed.size() | 1);
  }
  return seeds;
}

}  // namespace lz4sfs::test
