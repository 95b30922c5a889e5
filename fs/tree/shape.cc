#include "fs/tree/shape.h"

#include "cache/open/open.h"
#include "codec/base/text.h"
#include "codec/json/map.h"
#include "fs/log/log.h"
#include "fs/tree/json_names.h"
#include "fs/tree/json_tree.h"

namespace lz4sfs {
namespace {

// Past those of the format tables. A whole file goes before pieces.
constexpr size_t kRankOfAskedFor = 1000;
constexpr size_t kRankOfPieces = 2000;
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

// Nothing if that takes more than `budget` stored bytes.
std::optional<bool> HoldsArchive(const SourcePtr& source, const std::string& name, uint64_t budget,
                                 Workspace& workspace, const TreeOptions& options) {
  const auto budgeted = std::make_shared<BudgetedSource>(source, budget);
  try {
    return ArchiveInside(StoredFile(workspace, budgeted, name, {.only_start = true}),
                         options.whiteouts) != nullptr;
  } catch (const Error&) {
    if (!budgeted->spent()) throw;
    return std::nullopt;
  }
}

bool IsDocument(const StoredFile& file, const DecodedName& name) {
  const bool has_map = file.container() != nullptr && file.container()->Has(json::kMapSection);
  const bool plain_or_stream = file.format().archive == nullptr && !file.is_image() &&
                               (file.format().known() || name.file == file.name());
  return (name.is_document || has_map) && plain_or_stream &&
         StartsAsDocument(file, [&](const Error& fault) {
           const std::string message =
               fmt::format("'{}' is shown as a file: {}", file.name(), fault.what());
           if (IsNews(message)) file.workspace().options.warn(message);
         });
}

}  // namespace

std::optional<DecodedName> NameToOpen(std::string_view name, const TreeOptions& options) {
  if (IsLaterPiece(name)) return std::nullopt;
  const std::string whole = WholeName(name);
  std::optional<DecodedName> decoded = DecodeName(whole);
  for (const std::string& suffix : options.more_suffixes) {
    if (decoded || !Lowercase(whole).ends_with(suffix)) continue;
    const std::string stem = whole.substr(0, whole.size() - suffix.size());
    if (image::IsValidName(stem))
      decoded = {.file = stem, .folder = stem, .rank = kRankOfAskedFor, .asked_for = true};
  }
  if (const auto stem =
          options.json_tree ? DocumentStem(decoded ? decoded->file : name) : std::nullopt;
      stem && (!decoded || (decoded->suggested.archive == nullptr && !decoded->asked_for))) {
    if (!decoded) decoded = {.file = std::string(name), .rank = kRankOfAskedFor};
    decoded->folder = *stem;
    decoded->is_document = true;
  }
  if (decoded && whole != name) decoded->rank += kRankOfPieces;
  return decoded;
}

Verdict SuggestedShape(const DecodedName& name, const TreeOptions& options) {
  const bool archive = name.suggested.archive != nullptr || name.asked_for;
  if (name.is_document || ((archive || name.says_archive()) && options.archives))
    return {Shape::kUnpacked, true};
  return {archive ? Shape::kAsItIs : Shape::kDecoded};
}

Verdict FindShape(const ShapeQuestion& question, Workspace& workspace, const TreeOptions& options) {
  // Under the name of the whole, it would pass for all of them.
  if (question.siblings && IsOneOfSeveralWhole(*question.source, question.name, question.siblings))
    return {};
  const SourcePtr source = question.siblings
                               ? JoinPieces(question.source, question.name, question.siblings,
                                            workspace.options.read.salvage)
                               : question.source;
  const DecodedName decoded = NameToOpen(question.name, options).value_or(DecodedName());
  const std::string name = WholeName(question.name);
  const StoredFile file(workspace, std::make_shared<BudgetedSource>(source, kShapeBudget), name,
                        {.may_be_hidden = decoded.asked_for, .only_start = true});
  if (options.json_tree && IsDocument(file, decoded)) return {Shape::kUnpacked, true};
  if (decoded.is_document) {
    TreeOptions as_file = options;
    as_file.json_tree = false;
    return {NameToOpen(question.name, as_file) ? FindShape(question, workspace, as_file).shape
                                               : Shape::kAsItIs};
  }
  const ArchiveFormat* archive = file.format().archive;
  if (!file.format().known() || (archive != nullptr && !options.archives)) return {};
  if (archive != nullptr && !workspace.options.read.salvage)
    OpenMembers(StoredFile(workspace, source, name, {.may_be_hidden = decoded.asked_for}))
        ->archive()
        ->Glance();
  if (archive != nullptr || file.is_image()) return {Shape::kUnpacked, true};
  // Decoding the start of every data.json.bz2 would make lookups slow.
  const bool expected = decoded.says_archive() || decoded.asked_for;
  if (!options.archives || (!expected && decoded.file.find('.') != std::string::npos))
    return {Shape::kDecoded};

  // A listing has to look inside where the two names differ. Elsewhere it spares `find` the stat,
  // and with that the scan, of a file whose type it has not told.
  const bool worth_a_look = decoded.says_archive() || source->size() > kTinySize;
  std::optional<bool> holds =
      worth_a_look ? HoldsArchive(source, name, kNameBudget, workspace, options) : std::nullopt;
  const bool folder_name = holds.value_or(true);
  if (!holds && question.need == ShapeQuestion::Need::kName)
    return {Shape::kUndecided, folder_name};
  if (!holds) holds = HoldsArchive(source, name, kShapeBudget, workspace, options);
  return {holds.value_or(decoded.says_archive()) ? Shape::kUnpacked : Shape::kDecoded, folder_name};
}

mode_t Enterable(mode_t mode) { return (mode & 0666) | ((mode & 0444) >> 2); }

Xattrs EnterableAcl(const Xattrs& xattrs) {
  const auto acl = xattrs.find(kAccessAcl);
  if (acl == xattrs.end()) return {};
  // A version, and then entries of a tag, permissions and an id: 2, 2 and 4 bytes.
  std::string value = acl->second;
  for (size_t at = 6; at < value.size(); at += 8) {
    value[at] = static_cast<char>(Enterable(static_cast<uint8_t>(value[at])));
  }
  return {{acl->first, value}};
}

}  // namespace lz4sfs
