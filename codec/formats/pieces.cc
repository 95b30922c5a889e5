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
};

bool IsDigits(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

std::string Incremented(std::string counter) {
  for (auto place = counter.rbegin(); place != counter.rend(); ++place) {
    if (*place != '9' && *place != 'z') {
      ++*place;
      return counter;
    }
    *place = *place == '9' ? '0' : 'a';
  }
  return "1" + counter;
}

// Unless it is told a width, GNU split goes on from 89 to 9000, and from yz to zaaa.
std::optional<std::string> Widened(const std::string& counter) {
  const auto [low, high] = IsDigits(counter) ? std::pair('0', '9') : std::pair('a', 'z');
  const size_t other = counter.find_first_not_of(high);
  if (other == std::string::npos || counter[other] != high - 1 ||
      counter.size() != (2 * other) + 2 ||
      counter.find_first_not_of(high, other + 1) != std::string::npos)
    return std::nullopt;
  return std::string(other + 1, high) + std::string(other + 3, low);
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
    return Series{stem.substr(0, *at - 5) + after, stem.substr(0, *at), Incremented(counter), after,
                  CountRars};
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
  size_t at = dot + 1;
  if (suffix.starts_with(".part"))
    at = std::min(name.find_first_not_of("-_", dot + 5), name.size());
  const std::string counter(name.substr(at));
  const auto only = [&](char c) { return counter.find_first_not_of(c) == std::string::npos; };
  if (counter.size() < 2 || !(only('0') || only('a') || IsOne(counter))) return std::nullopt;
  return Series{stem, std::string(name.substr(0, at)), Incremented(counter), ""};
}

// Returns the counter of the first piece that `take` has not found.
std::string Walk(const Series& series, const std::function<bool(const std::string&)>& take) {
  std::string last;
  std::string next = series.first_other;
  for (size_t count = 1;; ++count, last = std::exchange(next, Incremented(next))) {
    if (count > limits::kPieces)
      Fail(ErrorKind::kLimit, "it is over the limit of {} pieces", limits::kPieces);
    if (take(series.NameOf(next))) continue;
    const std::optional<std::string> wider = last.empty() ? std::nullopt : Widened(last);
    if (!wider || !take(series.NameOf(*wider))) return next;
    next = *wider;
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
  const std::string missing = Walk(*series, [&](const std::string& other) {
    SourcePtr piece = pieces.size() < *count ? open(other) : nullptr;
    if (piece == nullptr || (pieces.empty() && !series->given_is_last && StandAlone(*file, *piece)))
      return false;
    pieces.push_back(std::move(piece));
    return true;
  });
  const SourcePtr later =
      *count == UINT64_MAX ? open(series->NameOf(Incremented(missing))) : nullptr;
  const bool gap = *count == UINT64_MAX ? later != nullptr && !StandAlone(*file, *later)
                                        : pieces.size() < *count;
  if (gap && (!salvage || (series->given_is_last && pieces.empty())))
    FailDamaged("truncated: its piece '{}' is missing", series->NameOf(missing));
  if (!series->given_is_last) pieces.insert(pieces.begin(), file);
  if (series->given_is_last && !gap) pieces.push_back(file);
  return pieces.size() == 1 ? pieces[0] : std::make_shared<JoinedSource>(std::move(pieces));
}

}  // namespace lz4sfs
