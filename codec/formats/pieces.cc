#include "codec/formats/pieces.h"

#include "codec/archive/libarchive/rar.h"
#include "codec/archive/seven_zip/header.h"
#include "codec/archive/zip/directory.h"
#include "codec/archive/zip/zip.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/formats/formats.h"
#include "codec/io/joined_source.h"

namespace lz4sfs {
namespace {

constexpr std::string_view kDecimal = "0123456789";
constexpr std::string_view kHex = "0123456789abcdef";
constexpr std::string_view kLetters = "abcdefghijklmnopqrstuvwxyz";

// The name of a piece is `before`, a counter, and `after`.
struct Series {
  std::string NameOf(const std::string& counter) const { return before + counter + after; }

  std::string whole;
  std::string before;
  std::string first_other;  // The counter of the first piece that is not the given one.
  std::string after;
  // By a look into the given piece: whether it is one, and how many others there are if it says so.
  std::optional<uint64_t> (*count_others)(const Source&) = [](const Source& /*given*/) {
    return std::optional(UINT64_MAX);
  };
  bool given_is_last = false;
  bool cut_anywhere = false;
};

bool IsDigits(std::string_view text) {
  return !text.empty() && text.find_first_not_of(kDecimal) == std::string_view::npos;
}

std::string Incremented(std::string counter, std::string_view alphabet) {
  for (auto place = counter.rbegin(); place != counter.rend(); ++place) {
    const size_t next = alphabet.find(*place) + 1;
    *place = alphabet[next % alphabet.size()];
    if (next != alphabet.size()) return counter;
  }
  return alphabet[1] + counter;
}

// Unless it is told a width, GNU split goes on from 89 to 9000, and from yz to zaaa.
std::optional<std::string> Widened(const std::string& counter, std::string_view alphabet) {
  const char high = alphabet.back();
  const size_t other = counter.find_first_not_of(high);
  if (other == std::string::npos || counter[other] != high - 1 ||
      counter.size() != (2 * other) + 2 ||
      counter.find_first_not_of(high, other + 1) != std::string::npos)
    return std::nullopt;
  return std::string(other + 1, high) + std::string(other + 3, alphabet[0]);
}

std::optional<uint64_t> CountRars(const Source& given) {
  return archives::rar::IsPiece(given) ? std::optional(UINT64_MAX) : std::nullopt;
}

// Where the counter of "x.part12.rar" starts.
std::optional<size_t> RarCounterAt(const std::string& lower) {
  const size_t part = lower.rfind(".part");
  if (part == std::string::npos || !lower.ends_with(".rar") ||
      !IsDigits(lower.substr(part + 5, lower.size() - part - 9)))
    return std::nullopt;
  return part + 5;
}

bool IsOne(std::string_view digits) {
  return digits.ends_with('1') && digits.find_first_not_of('0') == digits.size() - 1;
}

// A file that was cut anywhere. Its first piece has the whole's name; then any of ".", "-", "_" and
// "part"; then zeros, zeros and a one, or the letter a several times.
std::optional<Series> CutSeriesOf(std::string_view name, std::string_view lower) {
  const bool lettered = name.ends_with('a');
  const size_t run = name.substr(0, name.size() - (name.ends_with('1') ? 1 : 0))
                         .find_last_not_of(lettered ? 'a' : '0') +
                     1;
  // A suffix may end in a letter a itself.
  for (size_t at = run; at < std::min(run + 2, name.size()); ++at) {
    const std::string counter(name.substr(at));
    size_t end = lower.substr(0, at).find_last_not_of(".-_") + 1;
    const bool has_word = lower.substr(0, end).ends_with("part");
    if (has_word) end = lower.substr(0, end - 4).find_last_not_of(".-_") + 1;
    const std::string whole(name.substr(0, end));
    // After a dot, any name may have pieces. But "x.gz.1" is how a second download is named.
    const bool known = DecodeName(whole) && !lower.substr(0, at).ends_with(".z");  // As in x.z01.
    const bool fits = known ? counter.size() > 1 || counter == "0" || has_word
                            : end != 0 && name[end] == '.' && counter.size() > 1;
    if (!fits) continue;
    return Series{.whole = whole,
                  .before = std::string(name.substr(0, at)),
                  .first_other = Incremented(counter, lettered ? kLetters : kDecimal),
                  .cut_anywhere = true};
  }
  return std::nullopt;
}

std::optional<Series> SeriesOf(std::string_view name) {
  const size_t dot = name.rfind('.');
  if (dot == std::string_view::npos || dot == 0) return std::nullopt;
  const std::string lower = Lowercase(name);
  const std::string stem(name.substr(0, dot));
  const std::string_view suffix = std::string_view(lower).substr(dot);
  if (const std::optional<size_t> at = RarCounterAt(lower)) {
    const std::string counter = stem.substr(*at);
    if (!IsOne(counter)) return std::nullopt;
    const std::string after(name.substr(dot));
    return Series{stem.substr(0, *at - 5) + after, stem.substr(0, *at),
                  Incremented(counter, kDecimal), after, CountRars};
  }
  if (suffix == ".rar")
    return Series{std::string(name), std::string(name.substr(0, dot + 2)), "00", "", CountRars};
  if (suffix == ".zip" || suffix == ".zipx") {
    return Series{std::string(name),
                  std::string(name.substr(0, dot + 2)).append(name.substr(dot + 4)),
                  "01",
                  "",
                  [](const Source& last) {
                    const uint64_t count = archives::zip::CountEarlierPieces(last);
                    return count != 0 ? std::optional(count) : std::nullopt;
                  },
                  true};
  }
  return CutSeriesOf(name, lower);
}

// Returns the counters of the first piece that `take` has not found, and of the one after that.
std::pair<std::string, std::string> Walk(const Series& series,
                                         const std::function<bool(const std::string&)>& take) {
  std::string_view alphabet = IsDigits(series.first_other) ? kDecimal : kLetters;
  std::string last;
  std::string next = series.first_other;
  for (size_t count = 1;; ++count, last = std::exchange(next, Incremented(next, alphabet))) {
    if (count > limits::kPieces)
      Fail(ErrorKind::kLimit, "it is over the limit of {} pieces", limits::kPieces);
    // The tenth piece shows whether `split -x` has counted them.
    const bool after_nine = last.ends_with('9') && last.find_first_not_of('0') == last.size() - 1;
    if (series.cut_anywhere && after_nine && take(series.NameOf(Incremented(last, kHex)))) {
      next = Incremented(last, alphabet = kHex);
    } else if (!take(series.NameOf(next))) {
      const std::optional<std::string> wider = Widened(last, alphabet);
      if (!wider || !take(series.NameOf(*wider))) return {next, Incremented(next, alphabet)};
      next = *wider;
    }
  }
}

// Rotated logs and shards are numbered too, and each is a whole file.
bool StandAlone(const Source& first, const Source& other) {
  const ByteVector head = first.Head(ArchiveFormat::kHeadSize);
  const ByteVector other_head = other.Head(ArchiveFormat::kHeadSize);
  const FileFormat format = SniffMagic(head);
  if (!format.known() || format.name() != SniffMagic(other_head).name()) return false;
  if (format.archive == nullptr) return first.Head(3) == other.Head(3);
  // A piece of these may start with a member's header by chance.
  if (format.archive->bare)
    return first.size() >= kKiB && AllZero(first.Read({first.size() - kKiB, kKiB}));
  return archives::seven_zip::IsStartHeader(other_head) || archives::zip::IsHiddenIn(first);
}

}  // namespace

std::string WholeName(std::string_view name) {
  const std::optional<Series> series = SeriesOf(name);
  return series ? series->whole : std::string(name);
}

bool IsLaterPiece(std::string_view name) {
  return RarCounterAt(Lowercase(name)) && !SeriesOf(name);
}

bool IsOneOfSeveralWhole(const Source& file, std::string_view name, const Siblings& siblings) {
  const std::optional<Series> series = SeriesOf(name);
  const SourcePtr next =
      series && series->cut_anywhere ? siblings(series->NameOf(series->first_other)) : nullptr;
  return next != nullptr && StandAlone(file, *next);
}

void ForEachOtherPiece(std::string_view name, const std::function<bool(const std::string&)>& take) {
  if (const std::optional<Series> series = SeriesOf(name)) Walk(*series, take);
}

SourcePtr JoinPieces(const SourcePtr& file, std::string_view name, const Siblings& siblings,
                     bool salvage) {
  const std::optional<Series> series = SeriesOf(name);
  const std::optional<uint64_t> count = series ? series->count_others(*file) : std::nullopt;
  if (!series || !count) return file;
  std::vector<SourcePtr> pieces;
  const auto open = [&](const std::string& other) {
    return InContext(fmt::format("its piece '{}'", other), [&] { return siblings(other); });
  };
  const auto [missing, after_missing] = Walk(*series, [&](const std::string& other) {
    SourcePtr piece = pieces.size() < *count ? open(other) : nullptr;
    if (piece == nullptr || (pieces.empty() && !series->given_is_last && StandAlone(*file, *piece)))
      return false;
    pieces.push_back(std::move(piece));
    return true;
  });
  const SourcePtr later = *count == UINT64_MAX ? open(series->NameOf(after_missing)) : nullptr;
  const bool gap = *count == UINT64_MAX ? later != nullptr && !StandAlone(*file, *later)
                                        : pieces.size() < *count;
  if (gap && (!salvage || (series->given_is_last && pieces.empty())))
    FailDamaged("truncated: its piece '{}' is missing", series->NameOf(missing));
  if (!series->given_is_last) pieces.insert(pieces.begin(), file);
  if (series->given_is_last && !gap) pieces.push_back(file);
  return pieces.size() == 1 ? pieces[0] : std::make_shared<JoinedSource>(std::move(pieces));
}

}  // namespace lz4sfs
