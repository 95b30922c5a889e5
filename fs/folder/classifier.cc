#include "fs/folder/classifier.h"

#include "cache/open/open.h"

namespace lz4sfs {
namespace {

constexpr size_t kMostKnown = 16 * kKiB;
// Enough for the first bytes of gzip and xz, and too little to make bzip2 decode a whole block.
constexpr uint64_t kNameBudget = 32 * kKiB;
constexpr uint64_t kTinySize = 4 * kKiB;
// Enough for the largest block of any format.
constexpr uint64_t kShapeBudget = 10 * kMiB;

class BudgetedSource final : public Source {
 public:
  BudgetedSource(SourcePtr whole, uint64_t budget) : whole_(std::move(whole)), left_(budget) {}

  uint64_t size() const override { return whole_->size(); }
  bool spent() const { return spent_; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    spent_ = spent_ || out.size() > left_;
    if (spent_) Fail(ErrorKind::kLimit, "its first bytes lie too far in");
    left_ -= out.size();
    whole_->ReadAt(offset, out);
  }

  SourcePtr whole_;
  mutable uint64_t left_;
  mutable bool spent_ = false;
};

// What cannot be read is shown as its name suggests, and gives its error when it is used.
Classifier::Verdict Suggested(const DecodedName& name, bool archives) {
  const bool tree = name.says_tar() || name.suggested.archive != nullptr;
  if (tree && archives) return {Shape::kUnpacked, true};
  return {name.suggested.archive != nullptr ? Shape::kAsItIs : Shape::kDecoded};
}

// The file is not to blame for these, and the next try may go better.
bool IsPassing(const Error& error) {
  return error.kind() == ErrorKind::kCancelled || error.system_error() == EMFILE ||
         error.system_error() == ENFILE || error.system_error() == ENOMEM;
}

}  // namespace

Classifier::Verdict Classifier::Classify(const Look& look, const std::string& name, Need need,
                                         const std::function<FdPtr()>& open) {
  const uint64_t key = Checksum(AsBytes(name), Checksum(AsBytes(VersionOf(look.status))));
  std::unique_lock lock(mutex_);
  for (const auto& known : known_) {
    const auto found = known.find(key);
    if (found != known.end() && (need == Need::kName || found->second.shape != Shape::kUndecided))
      return found->second;
  }
  lock.unlock();
  const bool settled = TimeToSettle(look.status).count() == 0;
  Verdict verdict = Suggested(DecodeName(name).value_or(DecodedName()), options_.archives);
  try {
    const FdPtr file = open();
    if (file == nullptr) return verdict;
    verdict =
        Read(std::make_shared<FileSource>(OpenToRead(*file), FileSource::Guard::kNone), name, need);
  } catch (const Error& error) {
    if (IsPassing(error)) throw;
    if (error.kind() == ErrorKind::kIo) return verdict;
  }
  lock.lock();
  if (known_[0].size() == kMostKnown) known_[1] = std::exchange(known_[0], {});
  if (settled) known_[0][key] = verdict;
  return verdict;
}

Classifier::Verdict Classifier::Read(const SourcePtr& source, const std::string& name,
                                     Need need) const {
  const DecodedName decoded = DecodeName(name).value_or(DecodedName());
  const StoredFile file(workspace_, std::make_shared<BudgetedSource>(source, kShapeBudget), name);
  if (!file.format().known()) return {};
  if (file.format().archive != nullptr && !options_.archives) return {};
  if (file.format().archive != nullptr || file.is_image()) return {Shape::kUnpacked, true};
  // Decoding the start of every data.json.bz2 would make lookups slow.
  if (!options_.archives || (!decoded.says_tar() && decoded.file.find('.') != std::string::npos))
    return {Shape::kDecoded};

  // A listing has to look inside where the two names differ. Elsewhere it spares `find` the stat,
  // and with that the scan, of a file whose type it has not told.
  const bool worth_a_look = decoded.says_tar() || source->size() > kTinySize;
  std::optional<bool> tar = worth_a_look ? HoldsTar(source, name, kNameBudget) : std::nullopt;
  const bool folder_name = tar.value_or(true);
  if (!tar && need == Need::kName) return {Shape::kUndecided, folder_name};
  if (!tar) tar = HoldsTar(source, name, kShapeBudget);
  return {tar.value_or(decoded.says_tar()) ? Shape::kUnpacked : Shape::kDecoded, folder_name};
}

std::optional<bool> Classifier::HoldsTar(const SourcePtr& source, const std::string& name,
                                         uint64_t budget) const {
  const auto budgeted = std::make_shared<BudgetedSource>(source, budget);
  try {
    return ArchiveInside(StoredFile(workspace_, budgeted, name), options_.whiteouts) != nullptr;
  } catch (const Error&) {
    if (!budgeted->spent()) throw;
    return std::nullopt;
  }
}

}  // namespace lz4sfs
