#include "fs/folder/folder_names.h"

#include <filesystem>

#include "fs/folder/link_walk.h"

namespace lz4sfs {

// One question, which may lead through links into other folders.
class FolderNames::Search {
 public:
  // An entry, and what it leads to if it is a link.
  struct Result {
    Shown shown;
    // How the file at the end of its links is shown. Only `shown.shape` if it is no link.
    Verdict end;
    FdPtr raw_end;  // That file, if it is a regular one that is shown raw.
  };

  Search(FolderNames& names, Need need)
      : names_(names), need_(need), walk_(names.source_, names.options_.shared) {}

  std::optional<Result> Show(OpenFolder& folder, const std::string& real_name, bool follow) {
    std::optional<Result> plain =
        Plain(folder, real_name, follow || NameToOpen(real_name, names_.options_));
    if (!plain) return plain;
    Result wish = Wish(folder, *plain);
    if (wish.shown.name == real_name || source().Inspect(folder.fd->get(), wish.shown.name))
      return plain;
    for (const Claim& claim : ClaimsTo(folder, wish.shown.name)) {
      if (claim.real == real_name) return wish;
      if (Granted(folder, claim)) return plain;
    }
    // It is newer than the claims, or its folder cannot be listed.
    return plain;
  }

  std::optional<Result> Resolve(OpenFolder& folder, const std::string& shown_name) {
    if (std::optional<Result> real = Show(folder, shown_name, false)) {
      return real->shown.name == shown_name ? real : std::nullopt;
    }
    for (const Claim& claim : ClaimsTo(folder, shown_name)) {
      if (std::optional<Result> winner = Granted(folder, claim)) return winner;
    }
    return std::nullopt;
  }

  std::string ShowTarget(const OpenFolder& folder, const std::string& target) {
    const LinkWalk::End end = walk_.Follow(folder.fd, folder.depth, target);
    const std::optional<Result> found = ShowEnd(end);
    if (!found || found->shown.name == end.name) {
      // Past the top of the mount, ".." would lead to the parent of the mount point.
      const auto parent_of = [](const std::filesystem::path& path) { return path.parent_path(); };
      const bool astray = !end.outside.empty() && !target.starts_with('/') &&
                          parent_of(source().path()) != parent_of(names_.options_.mount_point);
      return astray ? end.outside : target;
    }
    std::string way = end.detour ? "" : target.substr(0, target.size() - end.name.size());
    for (size_t i = 0; end.detour && i < folder.depth; ++i) way += "../";
    return way + end.detour.value_or("") + found->shown.name;
  }

 private:
  const SourceFolder& source() const { return names_.source_; }

  std::span<const Claim> ClaimsTo(OpenFolder& folder, const std::string& name) const {
    if (folder.claims == nullptr) folder.claims = names_.claims_.Of(folder.fd->get());
    return std::ranges::equal_range(*folder.claims, name, {}, &Claim::wanted);
  }

  std::optional<Result> Granted(const OpenFolder& folder, const Claim& claim) {
    const std::optional<Result> plain = Plain(folder, claim.real, true);
    if (!plain) return std::nullopt;
    Result wish = Wish(folder, *plain);
    return wish.shown.name == claim.wanted ? std::optional(std::move(wish)) : std::nullopt;
  }

  // The entry under its own name.
  std::optional<Result> Plain(const OpenFolder& folder, const std::string& real_name, bool follow) {
    const std::optional<Look> look = source().Inspect(folder.fd->get(), real_name);
    if (!look) return std::nullopt;
    Result plain{{real_name, real_name, *look}};
    if (!follow || !S_ISLNK(look->status.st_mode)) return plain;
    try {
      const LinkWalk::End end =
          walk_.Follow(folder.fd, folder.depth, ReadLinkAt(folder.fd->get(), real_name));
      if (const std::optional<Result> next = ShowEnd(end)) {
        plain.end = next->end;
        plain.raw_end = next->raw_end;
        if (S_ISREG(next->shown.look.status.st_mode) && next->shown.shape == Shape::kAsItIs) {
          plain.raw_end = source().Open(end.folder->get(), end.name, next->shown.look.id);
        }
      }
    } catch (const Error& error) {
      // A link that cannot be followed is shown as it is.
      if (error.kind() != ErrorKind::kIo || error.system_error() == EMFILE) throw;
    }
    return plain;
  }

  std::optional<Result> ShowEnd(const LinkWalk::End& end) {
    if (end.folder == nullptr || end.name.empty() || end.name == "." || end.name == "..")
      return std::nullopt;
    OpenFolder folder{end.folder, end.depth};
    return Show(folder, end.name, true);
  }

  // The entry under the name that it would like.
  Result Wish(const OpenFolder& folder, Result entry) const {
    Shown& shown = entry.shown;
    const std::optional<DecodedName> decoded = NameToOpen(shown.real_name, names_.options_);
    if (!decoded) return entry;
    if (S_ISREG(shown.look.status.st_mode)) {
      shown.pieces =
          PieceSet::Of(source(), folder.fd, shown.real_name, shown.look, names_.options_.shared);
      entry.end = names_.classifier_.Classify(
          shown.look, shown.pieces, shown.real_name, need_,
          [&] { return source().Open(folder.fd->get(), shown.real_name, shown.look.id); });
      shown.shape = entry.end.shape;
      if (shown.shape == Shape::kAsItIs) shown.pieces = {};
    } else if (entry.raw_end != nullptr && walk_.open_to_all()) {
      const Look look = LookAt(entry.raw_end->get());
      entry.end = names_.classifier_.Classify(look, {}, shown.real_name, need_,
                                              [&] { return entry.raw_end; });
      if (entry.end.shape == Shape::kAsItIs) return entry;
      shown = {shown.name, shown.real_name, look, entry.end.shape,
               std::exchange(entry.raw_end, {})};
    }
    if (entry.end.shape != Shape::kAsItIs)
      shown.name = entry.end.folder_name ? decoded->folder : decoded->file;
    return entry;
  }

  FolderNames& names_;
  Need need_;
  LinkWalk walk_;
};

std::optional<Shown> FolderNames::Show(OpenFolder& folder, const std::string& real_name,
                                       Need need) {
  std::optional<Search::Result> result = Search(*this, need).Show(folder, real_name, false);
  return result ? std::optional(std::move(result->shown)) : std::nullopt;
}

std::optional<Shown> FolderNames::Resolve(OpenFolder& folder, const std::string& shown_name) {
  std::optional<Search::Result> result = Search(*this, Need::kShape).Resolve(folder, shown_name);
  return result ? std::optional(std::move(result->shown)) : std::nullopt;
}

std::string FolderNames::ShowTarget(const OpenFolder& folder, const std::string& target) {
  try {
    return Search(*this, Need::kName).ShowTarget(folder, target);
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kIo || error.system_error() == EMFILE) throw;
    return target;  // Whoever follows it meets that error.
  }
}

}  // namespace lz4sfs
