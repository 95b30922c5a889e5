#include "fs/folder/classifier.h"

#include "fs/log/log.h"

namespace lz4sfs {
namespace {

constexpr size_t kMostKnown = 16 * kKiB;

// The file is not to blame for these, and the next try may go better.
bool IsPassing(const Error& error) {
  return error.kind() == ErrorKind::kCancelled || error.system_error() == EMFILE ||
         error.system_error() == ENFILE || error.system_error() == ENOMEM;
}

uint64_t VersionKey(const Look& look, const PieceSet& pieces) {
  return Checksum(AsBytes(VersionOf(look.status)), pieces.version);
}

}  // namespace

Verdict Classifier::Classify(const Look& look, const PieceSet& pieces, const std::string& name,
                             Need need, const std::function<FdPtr()>& open) {
  const uint64_t version = VersionKey(look, pieces);
  const uint64_t key = Checksum(AsBytes(name), version);
  std::unique_lock lock(mutex_);
  if (refused_[0].contains(version) || refused_[1].contains(version)) return {};
  for (const auto& known : known_) {
    const auto found = known.find(key);
    if (found != known.end() && (need == Need::kName || found->second.shape != Shape::kUndecided))
      return found->second;
  }
  lock.unlock();
  const bool settled = TimeToSettle(look.status).count() == 0;
  // What cannot be read is shown as its name suggests, and gives its error when it is used.
  Verdict verdict = SuggestedShape(NameToOpen(name, options_).value_or(DecodedName()), options_);
  try {
    const FdPtr file = open();
    if (file == nullptr) return verdict;
    verdict = FindShape({std::make_shared<FileSource>(OpenToRead(*file), FileSource::Guard::kNone),
                         name, need, pieces.open},
                        workspace_, options_);
  } catch (const Error& error) {
    if (IsPassing(error)) throw;
    if (!error.is_fault()) return verdict;
    if (verdict.shape == Shape::kUnpacked) {
      verdict = {};
      const std::string message = fmt::format("'{}' is shown as it is: {}", name, error.what());
      if (IsNews(message)) workspace_.options.warn(message);
    }
  }
  lock.lock();
  if (known_[0].size() == kMostKnown) known_[1] = std::exchange(known_[0], {});
  if (settled) known_[0][key] = verdict;
  return verdict;
}

void Classifier::Refuse(const Look& look, const PieceSet& pieces) {
  const uint64_t version = VersionKey(look, pieces);
  const std::scoped_lock lock(mutex_);
  if (refused_[0].size() == kMostKnown) refused_[1] = std::exchange(refused_[0], {});
  refused_[0].insert(version);
}

}  // namespace lz4sfs
