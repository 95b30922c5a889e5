#include "tests/fuzz/archive_target.h"

#include "tests/fuzz/parts.h"

namespace lz4sfs::test {

void AnyArchive(Bytes input) {
  const StoredFile file(Shared(), InMemory({input.begin(), input.end()}), "a.zip");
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
  for (const char* command : {"zip -qry out.x d b c", "zip -qr -fz -Z bzip2 out.x d b",
                              "zip -qr - d b | cat >out.x", "7z a -t7z -ms=off out.x d b",
                              "7z a -t7z -mhc=off out.x d b", "tar --xattrs -b1 -cf out.x d b c"}) {
    folder.Run(fmt::format("rm -f out.x && ({}) >/dev/null", command));
    seeds.push_back(folder.Read("out.x"));
  }
  return seeds;
}

}  // namespace lz4sfs::test
