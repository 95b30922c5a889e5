#include "codec/json/map_builder.h"

#include "codec/base/hash.h"
#include "codec/base/text.h"

namespace lz4sfs::json {
namespace {

// Checkpoints of one depth take a fifth of the budget; the rest is for nesting and for filters.
constexpr double kStrideCost = 5 * sizeof(Checkpoint);
constexpr size_t kMostKeysInFilter = 32 * kKiB;
constexpr size_t kCheckpointsAtHand = 256;

}  // namespace

bool IsLinesName(std::string_view name) {
  const std::string lower = Lowercase(name);
  return lower.ends_with(".jsonl") || lower.ends_with(".ndjson");
}

MapBuilder::MapBuilder(const MapOptions& options)
    : options_(options),
      stride_(static_cast<uint64_t>(kStrideCost / std::max(options.share, 1e-12))) {}

void MapBuilder::Write(Bytes bytes) {
  AppendBytes(head_, bytes.first(std::min(bytes.size(), 3 - head_.size())));
  scanner_.Write(bytes);
}

void MapBuilder::OnOpen(uint64_t offset) {
  if (++depth_ == levels_.size()) levels_.emplace_back();
  Level& level = levels_[depth_];
  level.container = level.run_start = offset;
  level.count = level.count_before_run = 0;
  level.first_hash = hashes_.size();
  level.order = 0;
}

void MapBuilder::OnKey(std::string_view key) {
  Level& level = levels_[depth_];
  for (const uint16_t order : {Checkpoint::kByBytes, Checkpoint::kByLength}) {
    if (level.count == 0) {
      level.order |= order;
    } else if ((level.order & order) != 0 && !KeyBefore(level.last_key, key, order)) {
      level.order ^= order;
    }
  }
  if (key.size() > kKiB) level.order = 0;
  if (level.order != 0) level.last_key = key;
  if (hashes_.size() - level.first_hash < kMostKeysInFilter)
    hashes_.push_back(Checksum(AsBytes(key)));
}

void MapBuilder::OnClose() { hashes_.resize(levels_[depth_--].first_hash); }

void MapBuilder::OnValue(uint64_t end) {
  Level& level = levels_[depth_];
  ++level.count;
  if (depth_ == 0) whole_size_ = end;
  if (end - level.run_start >= stride_) EndRun(level, end);
}

void MapBuilder::EndRun(Level& level, uint64_t end) {
  // A reader scans what has no checkpoint, so any may be left out. Short runs leave a reserve to
  // the ends of large values, which save the most.
  const uint64_t length = end - level.run_start;
  const uint64_t budget = std::min(static_cast<uint64_t>(static_cast<double>(end) * options_.share),
                                   options_.most_size);
  const uint64_t allowed = length >= 8 * stride_ ? budget : budget - (budget / 16);
  const size_t new_depths = std::max(depth_ + 1, mapped_depths_) - mapped_depths_;
  const uint64_t cost = sizeof(Checkpoint) + (new_depths * sizeof(uint64_t));
  if (used_ + cost > allowed) return;
  used_ += cost;
  mapped_depths_ += new_depths;

  Checkpoint checkpoint{level.container, end, level.count, 0, 0, level.order};
  const auto hashes = std::span(hashes_).subspan(level.first_hash);
  const uint64_t spare = (allowed - used_) / sizeof(uint64_t);
  const uint64_t words = std::min(DivideUp(hashes.size(), 4), spare / 2);
  const uint64_t offset = filters_.size() / sizeof(uint64_t);
  if (level.order == 0 && hashes.size() == level.count - level.count_before_run && words != 0 &&
      offset <= UINT32_MAX) {
    checkpoint.filter_offset = static_cast<uint32_t>(offset);
    checkpoint.filter_size = static_cast<uint16_t>(words);
    filters_.Write(RecordBytes(BuildFilter(hashes, words)));
    used_ += words * sizeof(uint64_t);
  }
  hashes_.resize(level.first_hash);
  level.run_start = end;
  level.count_before_run = level.count;
  level.checkpoints.push_back(checkpoint);
  if (level.checkpoints.size() == kCheckpointsAtHand) {
    level.pieces.push_back({spilled_.size(), kCheckpointsAtHand * sizeof(Checkpoint)});
    spilled_.Write(RecordBytes(level.checkpoints));
    level.checkpoints.clear();
  }
}

void MapBuilder::Finish(lz4s::v2::ContainerWriter& out) {
  scanner_.Finish();
  if (levels_[0].count == 0 && !options_.lines)
    FailDamaged("invalid JSON at byte 0: it holds no value");
  WriteMap(out);
}

void MapBuilder::WriteMap(lz4s::v2::ContainerWriter& out) {
  ByteVector map;
  Append(map, MapHeader{options_.lines || levels_[0].count > 1 ? MapHeader::kLines : 0,
                        AsText(head_) == "\xEF\xBB\xBF" ? 3U : 0U});
  Spool checkpoints;
  for (const Level& level : std::span(levels_).first(mapped_depths_)) {
    for (const Range& piece : level.pieces) Copy(spilled_, piece, checkpoints);
    checkpoints.Write(RecordBytes(level.checkpoints));
    Append(map, checkpoints.size() / sizeof(Checkpoint));
  }
  constexpr auto kOptional = lz4s::v2::ContainerWriter::Need::kOptional;
  out.AddSection(kFiltersSection, kOptional, filters_);
  out.AddSection(kCheckpointsSection, kOptional, checkpoints);
  out.AddSection(kMapSection, kOptional, map);
}

}  // namespace lz4sfs::json
