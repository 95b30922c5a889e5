#include "fs/folder/folder_names.h"

#include <cerrno>

namespace lz4sfs {

FolderNames::Shown FolderNames::Wish(int fd, const std::string& real_name) {
  EntryPtr entry = source_.Inspect(folder_, fd, real_name);
  const std::optional<DecodedName> decoded = DecodeName(real_name);
  if (entry == nullptr || !decoded || !S_ISREG(entry->status.st_mode)) return {real_name, entry};
  std::unique_lock lock(mutex_);
  const auto is_known = [&] {
    const auto known = classified_.find(real_name);
    return known != classified_.end() && known->second->IsVersion(entry->status);
  };
  if (!is_known()) {
    lock.unlock();
    source_.Classify(*entry, *decoded);
    lock.lock();
    if (!is_known()) classified_[real_name] = entry;
  }
  entry = classified_[real_name];
  if (entry->shape == Shape::kAsItIs) return {real_name, entry};
  return {entry->shape == Shape::kDecoded ? decoded->file : decoded->folder, entry};
}

EntryPtr FolderNames::Winner(int fd, const std::string& name) {
  const std::shared_ptr<const Claims> claims = CurrentClaims(fd);
  const auto rivals = claims->find(name);
  if (rivals == claims->end()) return nullptr;
  for (const auto& [rank, real_name] : rivals->second) {
    if (Shown wish = Wish(fd, real_name); wish.name == name) return std::move(wish.entry);
  }
  return nullptr;
}

FolderNames::Shown FolderNames::Show(int fd, const std::string& real_name) {
  Shown wish = Wish(fd, real_name);
  if (wish.name == real_name) return wish;
  if (source_.Inspect(folder_, fd, wish.name) == nullptr) {
    const EntryPtr winner = Winner(fd, wish.name);
    if (winner != nullptr && winner->path == wish.entry->path) return {wish.name, winner};
  }
  return {real_name, source_.Inspect(folder_, fd, real_name)};
}

EntryPtr FolderNames::Resolve(int fd, const std::string& shown_name) {
  const Shown real = Show(fd, shown_name);
  if (real.entry == nullptr) return Winner(fd, shown_name);
  return real.name == shown_name ? real.entry : nullptr;
}

std::shared_ptr<const FolderNames::Claims> FolderNames::CurrentClaims(int fd) {
  using Clock = std::chrono::steady_clock;
  const struct stat version = StatOf(fd);
  const std::scoped_lock lock(mutex_);
  if (claims_ != nullptr && SameVersion(version, claims_version_) && Clock::now() < claims_expiry_)
    return claims_;
  const std::chrono::nanoseconds unsettled = TimeToSettle(version);
  const auto claims = std::make_shared<Claims>();
  std::map<std::string, EntryPtr> still_there;
  try {
    for (const FolderEntry& entry : ListFolder(fd)) {
      const std::optional<DecodedName> decoded = DecodeName(entry.name);
      if (!decoded) continue;
      (*claims)[decoded->file].emplace_back(decoded->rank, entry.name);
      if (decoded->says_tar()) (*claims)[decoded->folder].emplace_back(decoded->rank, entry.name);
      if (const auto known = classified_.find(entry.name); known != classified_.end())
        still_there.insert(*known);
    }
  } catch (const Error& error) {
    // A folder that may be entered but not listed shows its files under their own names.
    if (error.system_error() != EACCES) throw;
  }
  for (auto& [name, rivals] : *claims) std::ranges::sort(rivals);
  classified_ = std::move(still_there);
  claims_version_ = version;
  claims_expiry_ =
      unsettled.count() == 0
          ? Clock::time_point::max()
          : Clock::now() + std::min<Clock::duration>(unsettled, std::chrono::milliseconds(250));
  return claims_ = claims;
}

}  // namespace lz4sfs
