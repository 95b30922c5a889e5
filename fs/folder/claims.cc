#include "fs/folder/claims.h"

#include "fs/tree/shape.h"

namespace lz4sfs {
namespace {

constexpr size_t kMostFolders = 64;
constexpr size_t kMostClaims = 128 * kKiB;
// A folder with more entries is not listed again for each change: new names may show this late.
constexpr size_t kLargeFolder = 2000;
constexpr std::chrono::milliseconds kMostDelay{400};

}  // namespace

ClaimsPtr ClaimsCache::Of(int folder) {
  const Look look = LookAt(folder);
  const auto is_this = [&](const Kept& each) { return each.look.id == look.id; };
  std::unique_lock lock(mutex_);
  if (const auto found = std::ranges::find_if(kept_, is_this); found != kept_.end()) {
    kept_.splice(kept_.begin(), kept_, found);
    if ((found->settled && SameVersion(found->look.status, look.status)) ||
        Clock::now() < found->good_until) {
      return found->claims;
    }
  }
  lock.unlock();

  const bool settled = TimeToSettle(look.status).count() == 0;
  const Clock::time_point start = Clock::now();
  std::vector<FolderEntry> entries;
  try {
    entries = ListFolder(folder);
  } catch (const Error& error) {
    // A folder that may be entered but not listed shows its files under their own names.
    if (error.system_error() != EACCES && error.system_error() != ENOENT) throw;
  }
  std::vector<Claim> claims;
  for (const FolderEntry& entry : entries) {
    const std::optional<DecodedName> decoded = NameToOpen(entry.name, options_);
    if (!decoded) continue;
    claims.push_back({decoded->file, decoded->rank, entry.name});
    if (decoded->says_archive()) claims.push_back({decoded->folder, decoded->rank, entry.name});
  }
  std::ranges::sort(claims);
  const Clock::duration delay =
      entries.size() < kLargeFolder
          ? Clock::duration()
          : std::min<Clock::duration>(kMostDelay, 20 * (Clock::now() - start));

  lock.lock();
  kept_.remove_if(is_this);
  kept_.push_front({look, settled, Clock::now() + delay,
                    std::make_shared<std::vector<Claim>>(std::move(claims))});
  size_t count = 0;
  auto end = std::next(kept_.begin());
  for (size_t folders = 1; end != kept_.end() && folders < kMostFolders; ++folders, ++end) {
    if ((count += end->claims->size()) > kMostClaims) break;
  }
  kept_.erase(end, kept_.end());
  return kept_.front().claims;
}

}  // namespace lz4sfs
