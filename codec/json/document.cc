#include "codec/json/document.h"

#include "codec/base/limits.h"
#include "codec/base/search.h"
#include "codec/json/scanner.h"

namespace lz4sfs::json {
namespace {

[[noreturn]] void FailMap() { FailDamaged("damaged: the JSON map does not fit the document"); }

// Passes the bytes for which `inside` is true, and adds them to `kept` if that is given.
template <typename Inside>
void SkipWhile(SourceCursor& in, Inside inside, std::string* kept = nullptr) {
  while (in.remaining() != 0) {
    const Bytes ahead = in.Peek();
    size_t count = 0;
    while (count < ahead.size() && inside(ahead[count])) ++count;
    if (kept != nullptr) *kept += AsText(ahead.first(count));
    if (kept != nullptr && kept->size() > limits::kJsonKeySize) FailMap();
    in.Skip(count);
    if (count != ahead.size()) return;
  }
}

// From after a string's first quote to after its last.
void SkipString(SourceCursor& in, std::string* raw = nullptr) {
  bool escaped = false;
  SkipWhile(
      in,
      [&](uint8_t c) {
        if (c == '"' && !escaped) return false;
        escaped = c == '\\' && !escaped;
        return true;
      },
      raw);
  in.Skip(1);
}

// From after a container's first bracket to after its last.
void SkipContainer(SourceCursor& in, KnownEnds& ends) {
  std::vector<uint64_t> inner;  // Where the open containers inside it start.
  while (true) {
    // With bit 5 set, square brackets read as curly ones.
    SkipWhile(in, [](uint8_t c) { return c != '"' && (c | 0x20) != '{' && (c | 0x20) != '}'; });
    const auto c = in.Take<uint8_t>();
    if (c == '"') {
      SkipString(in);
    } else if ((c | 0x20) == '{') {
      if (inner.size() == limits::kJsonDepth) FailMap();
      inner.push_back(in.position() - 1);
    } else if (inner.empty()) {
      return;
    } else {
      const Range closed{inner.back(), in.position() - inner.back()};
      if (closed.size >= KnownEnds::kLeastSize) ends.Add(closed);
      inner.pop_back();
    }
  }
}

void SkipValue(SourceCursor& in, KnownEnds& ends) {
  const auto first = in.Take<uint8_t>();
  if (first == '"') {
    SkipString(in);
  } else if (first != '{' && first != '[') {
    SkipWhile(in, [](uint8_t c) { return !IsBlank(c) && c != ',' && c != ']' && c != '}'; });
  } else if (const std::optional<uint64_t> size = ends.SizeAt(in.position() - 1)) {
    in.Skip(*size - 1);
  } else {
    SkipContainer(in, ends);
  }
}

Value::Kind KindOf(uint8_t first) {
  if (first == '{') return Value::Kind::kObject;
  return first == '[' ? Value::Kind::kArray : Value::Kind::kScalar;
}

}  // namespace

// The runs of one container's children: one for each checkpoint, and a last for the rest.
class Document::Runs {
 public:
  Runs(const Document& document, const Value& container)
      : document_(document),
        container_(container),
        numbers_(document.map_.CheckpointsOf(container.depth,
                                             container.depth == 0 ? 0 : container.range.offset)) {}

  uint64_t last() const { return numbers_.size; }
  Checkpoint EndOf(uint64_t run) const { return document_.map_.At(numbers_.offset + run); }
  Checkpoint StartOf(uint64_t run) const {
    return run != 0 ? EndOf(run - 1) : Checkpoint{.end = container_.Inside().offset};
  }

  uint64_t RunOf(uint64_t index) const {
    return PartitionPoint(last(), [&](uint64_t i) { return EndOf(i).count <= index; });
  }

  // False if `visit` stopped it. A large value is always the last of its run, and is not read.
  bool Scan(uint64_t run, const Visit& visit) const { return Scan(run, StartOf(run), visit); }

  // The same from the end of one of the run's children.
  bool Scan(uint64_t run, const Checkpoint& start, const Visit& visit) const {
    const Range inside = container_.Inside();
    const Checkpoint stop = run != last() ? EndOf(run) : Checkpoint{.end = inside.end()};
    if (start.end < inside.offset || start.end > stop.end || stop.end > inside.end()) FailMap();
    SourceCursor in(document_.text_, {start.end, stop.end - start.end});
    for (Child child{.index = start.count};; ++child.index) {
      child.lead = in.position();
      SkipWhile(in, [](uint8_t c) { return IsBlank(c) || c == ','; });
      if (in.remaining() == 0) return true;
      if (container_.kind == Value::Kind::kObject) {
        std::string raw;
        in.Skip(1);
        SkipString(in, &raw);
        child.key = UnescapeKey(raw);
        SkipWhile(in, [](uint8_t c) { return IsBlank(c) || c == ':'; });
        if (in.remaining() == 0) FailMap();
      }
      child.value = {KindOf(in.Peek()[0]), {in.position(), 0}, container_.depth + 1};
      if (child.index + 1 == stop.count) {
        in.Skip(in.remaining());
      } else {
        SkipValue(in, document_.ends_);
      }
      child.value.range.size = in.position() - child.value.range.offset;
      if (child.value.kind != Value::Kind::kScalar && child.value.range.size < 2) FailMap();
      if (!visit(child)) return false;
    }
  }

 private:
  const Document& document_;
  const Value& container_;
  Range numbers_;
};

Value Document::Root() const {
  const uint64_t start = std::min(map_.header().text_offset, text_.size());
  const Value all{Value::Kind::kLines, {start, text_.size() - start}, 0};
  if (lines_ || (map_.header().flags & MapHeader::kLines) != 0) return all;
  const std::optional<Child> only = Element(all, 0);
  if (!only) FailMap();
  return only->value;
}

void Document::ForEachChild(const Value& container, uint64_t first, const Visit& visit) const {
  const Runs runs(*this, container);
  uint64_t run = runs.RunOf(first);
  const Visit from_first = [&](const Child& child) { return child.index < first || visit(child); };
  while (run <= runs.last() && runs.Scan(run, from_first)) ++run;
}

std::optional<Child> Document::Element(const Value& container, uint64_t index,
                                       const Child* near) const {
  const Runs runs(*this, container);
  const uint64_t run = runs.RunOf(index);
  Checkpoint start = runs.StartOf(run);
  if (near != nullptr && near->index < index && near->index >= start.count)
    start = {.end = near->value.range.end(), .count = near->index + 1};
  std::optional<Child> found;
  runs.Scan(run, start, [&](const Child& child) {
    if (child.index == index) found = child;
    return !found;
  });
  return found;
}

std::optional<Child> Document::ChildAround(const Value& container, uint64_t offset) const {
  const Runs runs(*this, container);
  std::optional<Child> found;
  runs.Scan(PartitionPoint(runs.last(), [&](uint64_t i) { return runs.EndOf(i).end <= offset; }),
            [&](const Child& child) {
              if (child.value.range.end() > offset) found = child;
              return !found;
            });
  return found;
}

std::vector<Child> Document::Members(const Value& object, std::string_view key, bool all) const {
  const Runs runs(*this, object);
  std::vector<Child> found;
  const Visit collect = [&](const Child& child) {
    if (child.key != key) return true;
    if (!all) found.clear();
    found.push_back(child);
    return true;
  };
  runs.Scan(runs.last(), collect);
  const uint64_t hash = Checksum(AsBytes(key));
  for (uint64_t left = runs.last(); left != 0 && (all || found.empty()); --left) {
    const Checkpoint end = runs.EndOf(left - 1);
    if (end.order == 0) {
      if (map_.MayHold(end, end.count - runs.StartOf(left - 1).count, hash))
        runs.Scan(left - 1, collect);
      continue;
    }
    // The keys of all runs that are left ascend.
    const uint16_t order =
        (end.order & Checkpoint::kByBytes) != 0 ? Checkpoint::kByBytes : Checkpoint::kByLength;
    const uint64_t run = PartitionPoint(left - 1, [&](uint64_t i) {
      bool reached = false;
      runs.Scan(i + 1, [&](const Child& first) {
        reached = !KeyBefore(key, first.key, order);
        return false;
      });
      return reached;
    });
    runs.Scan(run, collect);
    break;
  }
  return found;
}

uint64_t Document::Count(const Value& container) const {
  const Runs runs(*this, container);
  uint64_t count = runs.StartOf(runs.last()).count;
  runs.Scan(runs.last(), [&](const Child& /*child*/) { return ++count != 0; });
  return count;
}

}  // namespace lz4sfs::json
