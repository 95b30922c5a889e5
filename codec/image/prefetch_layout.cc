#include "codec/image/prefetch_layout.h"

namespace lz4sfs::image {

PrefetchLayout::PrefetchLayout(const std::vector<ReadPart>& record) {
  for (size_t rank = 0; rank < record.size(); ++rank) {
    auto& stretches = recorded_[NormalPath(record[rank].path)];
    uint64_t start = record[rank].range.offset;
    Stretch joined{record[rank].range.end(), rank};
    auto next = stretches.upper_bound(start);
    if (next != stretches.begin() && std::prev(next)->second.end >= start) --next;
    for (; next != stretches.end() && next->first <= joined.end; next = stretches.erase(next)) {
      start = std::min(start, next->first);
      joined = {std::max(joined.end, next->second.end), std::min(joined.rank, next->second.rank)};
    }
    stretches[start] = joined;
  }
}

void PrefetchLayout::Note(NodeId file, const Member& member) {
  const auto found = recorded_.empty() ? recorded_.end() : recorded_.find(NormalPath(member.path));
  if (found == recorded_.end()) return;
  std::vector<Piece>& pieces = files_[file];
  auto stretch = found->second.begin();
  for (const Range& data : member.data) {
    for (uint64_t at = data.offset; at < data.end(); at = pieces.back().extent.file_end()) {
      while (stretch != found->second.end() && stretch->second.end <= at) ++stretch;
      const bool ahead = stretch != found->second.end();
      const bool read = ahead && stretch->first <= at;
      const uint64_t limit = ahead ? stretch->first : data.end();
      const uint64_t end = std::min(data.end(), read ? stretch->second.end : limit);
      pieces.push_back({{at, 0, end - at}, read ? stretch->second.rank : kNotRead});
    }
  }
}

FunctionSink PrefetchLayout::Divide(NodeId file, Sink& rest, VisitRun on_held) {
  return FunctionSink([this, &pieces = files_.at(file), &rest, on_held = std::move(on_held),
                       number = size_t{0}, done = uint64_t{0}](Bytes bytes) mutable {
    while (!bytes.empty() && number < pieces.size()) {
      Piece& piece = pieces[number];
      const size_t count = std::min<uint64_t>(bytes.size(), piece.extent.size - done);
      if (piece.rank != kNotRead && done == 0) {
        piece.extent.content_offset = held_.size();
        on_held({Placements::kHeldBack + held_.size(), piece.extent.size});
      }
      (piece.rank == kNotRead ? rest : held_).Write(bytes.first(count));
      bytes = bytes.subspan(count);
      done = (done + count) % piece.extent.size;
      if (done == 0) ++number;
    }
  });
}

Range PrefetchLayout::Finish(Sink& out, uint64_t content_offset, TreeBuilder& tree) {
  // A later member may have replaced a file, and then its data may never have come.
  const std::vector<bool> reachable = files_.empty() ? std::vector<bool>() : tree.Reachable();
  std::erase_if(files_, [&](const auto& file) { return !reachable[file.first]; });
  std::map<std::pair<size_t, uint64_t>, Extent*> in_order;
  for (auto& [file, pieces] : files_) {
    for (Piece& piece : pieces) {
      if (piece.rank != kNotRead)
        in_order[{piece.rank, piece.extent.content_offset}] = &piece.extent;
    }
  }
  Range written{content_offset, 0};
  for (const auto& [rank, extent] : in_order) {
    Copy(held_, {extent->content_offset, extent->size}, out);
    tree.placements().Settle({Placements::kHeldBack + extent->content_offset, extent->size},
                             written.end());
    written.size += extent->size;
  }
  return written;
}

}  // namespace lz4sfs::image
