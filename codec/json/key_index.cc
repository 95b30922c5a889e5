#include "codec/json/key_index.h"

#include <deque>
#include <queue>

#include "codec/base/cancel.h"
#include "codec/base/hash.h"

namespace lz4sfs::json {
namespace {

constexpr uint64_t kPageSize = 4 * kKiB;
// So much is sorted in memory at once.
constexpr uint64_t kRunSize = 2 * kMiB;

}  // namespace

KeyIndex::KeyIndex(const Document& document, const Value& object)
    : document_(document), object_(object) {
  Spool runs;
  std::vector<Record> run;
  const auto end_run = [&] {
    std::ranges::sort(run);
    runs.Write(RecordBytes(run));
    run.clear();
  };
  document.ForEachChild(object, 0, [&](const Child& member) {
    if (member.index % kKiB == 0) ThrowIfCancelled();
    run.push_back({Checksum(AsBytes(member.key)), UINT64_MAX - member.index});
    if (run.size() == kRunSize / sizeof(Record)) end_run();
    return true;
  });
  end_run();
  Merge(runs);
}

void KeyIndex::Merge(const Spool& runs) {
  using Head = std::pair<Record, size_t>;
  std::deque<SourceCursor> cursors;
  std::priority_queue<Head, std::vector<Head>, std::greater<>> heads;
  const auto advance = [&](size_t run) {
    if (cursors[run].remaining() != 0) heads.emplace(cursors[run].Take<Record>(), run);
  };
  for (uint64_t at = 0; at < runs.size(); at += kRunSize) {
    cursors.emplace_back(runs, Range{at, kRunSize}.Below(runs.size()));
    advance(cursors.size() - 1);
  }
  while (!heads.empty()) {
    const auto [record, run] = heads.top();
    heads.pop();
    Add(record);
    advance(run);
  }
}

void KeyIndex::Add(const Record& record) {
  has_equal_hashes_ |= sorted_.size() != 0 && record.hash == last_hash_;
  last_hash_ = record.hash;
  if (sorted_.size() % kPageSize == 0) page_starts_.push_back(record.hash);
  sorted_.Write(BytesOf(record));
}

std::optional<Child> KeyIndex::FindFrom(uint64_t first, std::string_view key,
                                        const Child* near) const {
  const uint64_t hash = Checksum(AsBytes(key));
  const auto later =
      static_cast<uint64_t>(std::ranges::lower_bound(page_starts_, hash) - page_starts_.begin());
  const uint64_t start = (std::max<uint64_t>(later, 1) - 1) * kPageSize;
  for (SourceCursor in(sorted_, {start, sorted_.size() - start}); in.remaining() != 0;) {
    const auto record = in.Take<Record>();
    if (record.hash < hash) continue;
    const uint64_t index = UINT64_MAX - record.rank;
    if (record.hash > hash || index < first) break;
    std::optional<Child> member = document_.Element(object_, index, near);
    if (member && member->key == key) return member;
  }
  return std::nullopt;
}

std::optional<Child> KeyIndex::Find(std::string_view key, const Child* near) const {
  return FindFrom(0, key, near);
}

bool KeyIndex::IsOverridden(const Child& member) const {
  return has_equal_hashes_ && FindFrom(member.index + 1, member.key, &member);
}

}  // namespace lz4sfs::json
