#include "cache/open/open.h"

#include "cache/open/published.h"
#include "codec/net/url.h"

namespace lz4sfs {
namespace {

template <typename Pointer>
Pointer OrRefuse(Pointer found, const Refusal& refusal) {
  if (found == nullptr) throw Error(refusal.kind, refusal.message);
  return found;
}

bool PromisesTar(const StoredFile& file, image::Whiteouts whiteouts) {
  const std::optional<DecodedName> name = DecodeName(file.name());
  return (name && name->says_archive()) || whiteouts == image::Whiteouts::kConvert;
}

}  // namespace

const ArchiveFormat* ArchiveInside(const StoredFile& file, image::Whiteouts whiteouts) {
  ByteVector head(ArchiveFormat::kHeadSize);
  head.resize(file.decoded()->StartDecoder()->ReadFully(head));
  // An empty tar is only zeros, so it takes a name, or --layer, to tell.
  return SniffInside(head, PromisesTar(file, whiteouts));
}

StoredFile OpenFile(Workspace& workspace, const std::string& location, Plain plain) {
  if (IsInRegistry(location)) return OpenPublished(workspace, location);
  return OpenFile(workspace, workspace.OpenSource(location), FileNameOf(location), plain,
                  workspace.SiblingsOf(location));
}

StoredFile OpenFile(Workspace& workspace, SourcePtr source, std::string name, Plain plain,
                    Siblings siblings) {
  const std::optional<DecodedName> decoded = DecodeName(name);
  const ArchiveFormat* archive = decoded ? decoded->suggested.archive : nullptr;
  // There are discs in other formats than ISO 9660.
  const bool promised = decoded && (archive == nullptr || archive->is_in == nullptr);
  StoredFile file(
      workspace, std::move(source), std::move(name),
      {.siblings = std::move(siblings), .may_be_hidden = plain != Plain::kAccepted && !promised});
  if (file.format().known() || (plain != Plain::kRefused && !promised)) return file;
  if (file.source().size() == 0) FailDamaged("truncated: the file is empty");
  // As in x.7z.002 and x.tar.gz.ab.
  if (!decoded && DecodeName(std::string_view(file.name()).substr(0, file.name().rfind('.'))))
    FailDamaged("unknown format: if it is a later piece of a split file, name the first");
  FailDamaged("unknown format: it is not compressed, or its first bytes are damaged or missing");
}

ContentPtr FindContent(const StoredFile& file) {
  const ArchiveFormat* archive = file.format().archive;
  return file.is_image() || (archive != nullptr && archive->tree_only) ? nullptr : file.decoded();
}

MemberTreePtr FindMembers(const StoredFile& file, image::Whiteouts whiteouts) {
  const ArchiveFormat* format = file.format().archive;
  if (format == nullptr && !file.is_image()) {
    if (!file.format().known()) return nullptr;
    format = ArchiveInside(file, whiteouts);
    if (format == nullptr && PromisesTar(file, whiteouts)) {
      // Those first bytes have passed no check yet, and damage is the likeliest cause.
      const StreamReader& reader = *file.decoded()->Reader();
      if (reader.size() != 0) reader.Check(0);
    }
    if (format == nullptr) return nullptr;
  }
  return std::make_shared<MemberTree>(file, format, whiteouts);
}

std::string ShownFileName(const StoredFile& file) {
  const std::string name = DecodedFileName(file.name());
  return image::IsValidName(name) ? name : "data";
}

ContentPtr OpenContent(const StoredFile& file, const Refusal& refusal) {
  return OrRefuse(FindContent(file), refusal);
}

MemberTreePtr OpenMembers(const StoredFile& file, const Refusal& refusal,
                          image::Whiteouts whiteouts) {
  return OrRefuse(FindMembers(file, whiteouts), refusal);
}

}  // namespace lz4sfs
