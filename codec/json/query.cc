#include "codec/json/query.h"

#include <map>

#include "codec/base/text.h"
#include "codec/io/spool.h"
#include "codec/json/scanner.h"
#include "codec/json/string_text.h"

namespace lz4sfs::json {
namespace {

using Kind = Value::Kind;

// The children that a step names: with `all`, every member that has its key.
std::vector<Child> Step(const Document& document, const Value& parent, const std::string& path,
                        const std::string& step, bool all) {
  const auto place = [&] { return path.empty() ? "the root" : fmt::format("'{}'", path); };
  std::string cause;
  uint64_t index = 0;
  if (parent.kind == Kind::kObject) {
    std::vector<Child> members = document.Members(parent, step, all);
    if (!members.empty()) return members;
    cause = fmt::format("the object at {} has no key '{}'", place(), step);
  } else if (parent.kind != Kind::kScalar) {
    const bool is_index = ParseNumber(step, index) && (step == "0" || step[0] != '0');
    if (const auto child = is_index ? document.Element(parent, index) : std::nullopt)
      return {*child};
    cause = fmt::format("the array at {} has {} elements, and none is '{}'", place(),
                        document.Count(parent), step);
  } else {
    cause = fmt::format("{} is neither an object nor an array", place());
  }
  throw Error(ErrorKind::kIo, fmt::format("there is no '{}/{}': {}", path, EscapeStep(step), cause),
              ENOENT);
}

// The children that pointers lead through, by their index.
struct Branch {
  Child child;
  bool removed = false;
  std::map<uint64_t, Branch> below;
};

// Adds the way to `pointer` to the tree, and returns its end.
Branch& Follow(const Document& document, Branch& root, const std::string& pointer, bool remove) {
  const std::vector<std::string> steps = ParsePointer(pointer);
  Branch* at = &root;
  std::string path;
  for (const std::string& step : steps) {
    // An earlier member with the same key would take the place of a removed one.
    const bool removing = remove && &step == &steps.back();
    Branch* parent = at;
    for (const Child& child : Step(document, parent->child.value, path, step, removing)) {
      at = &parent->below[child.index];
      at->child = child;
      at->removed |= removing;
    }
    path += "/" + EscapeStep(step);
  }
  return *at;
}

class Writer {
 public:
  Writer(const Document& document, Sink& out) : document_(document), out_(out) {}

  void Write(const Branch& branch, const std::optional<Slice>& slice = {}) {
    const Value& value = branch.child.value;
    if (!slice && value.kind != Kind::kLines) {
      WriteChildren(branch, value.range, 0);
      return;
    }
    out_.Write(AsBytes("["));
    if (value.kind == Kind::kLines) {
      WriteRecords(branch, slice.value_or(Slice{}));
    } else if (const auto first = slice->begin < slice->end ? document_.Element(value, slice->begin)
                                                            : std::nullopt) {
      const auto last = document_.Element(value, std::min(slice->end, document_.Count(value)) - 1);
      const uint64_t begin = first->value.range.offset;
      WriteChildren(branch,
                    {begin, std::max(begin, last.value_or(*first).value.range.end()) - begin},
                    slice->begin);
    }
    out_.Write(AsBytes("]"));
  }

 private:
  // Writes `range`, in which the first child has the number `first`, but for what is removed.
  void WriteChildren(const Branch& branch, Range range, uint64_t first) {
    uint64_t at = range.offset;
    const auto copy_until = [&](uint64_t end) {
      if (end > at) Copy(document_.text(), {at, end - at}, out_);
    };
    for (const auto& [index, below] : branch.below) {
      const Range value = below.child.value.range;
      if (value.offset < at || value.end() > range.end()) continue;
      copy_until(below.removed ? below.child.lead : value.offset);
      if (!below.removed) Write(below);
      at = value.end();
      // A child goes with the comma before it; one that nothing precedes, with the one after.
      if (below.removed && index == first) {
        ++first;
        at = PastComma({at, range.end() - at});
      }
    }
    copy_until(range.end());
  }

  uint64_t PastComma(Range range) const {
    for (SourceCursor in(document_.text(), range); in.remaining() != 0;) {
      const auto c = in.Take<uint8_t>();
      if (c == ',') return in.position();
      if (!IsBlank(c)) break;
    }
    return range.offset;
  }

  void WriteRecords(const Branch& lines, Slice slice) {
    SourceCursor in(document_.text(), lines.child.value.range);
    std::string_view separator;
    document_.ForEachChild(lines.child.value, slice.begin, [&](const Child& record) {
      if (record.index >= slice.end) return false;
      const auto branch = lines.below.find(record.index);
      if (branch != lines.below.end() && branch->second.removed) return true;
      out_.Write(AsBytes(std::exchange(separator, ",")));
      if (branch != lines.below.end()) {
        Write(branch->second);
        return true;
      }
      in.Skip(record.value.range.offset - in.position());
      for (uint64_t left = record.value.range.size; left != 0;) {
        const Bytes piece = in.Take(std::min<uint64_t>(left, 64 * kKiB));
        out_.Write(piece);
        left -= piece.size();
      }
      return true;
    });
  }

  const Document& document_;
  Sink& out_;
};

const Branch& Select(const Document& document, Branch& root, const Query& query) {
  root.child.value = document.Root();
  const Branch& selected = Follow(document, root, query.pointer, false);
  const Kind kind = selected.child.value.kind;
  if (query.slice && kind != Kind::kArray && kind != Kind::kLines) {
    Fail(ErrorKind::kIo, "'{}' is not an array, so it has no slice", query.pointer);
  }
  return selected;
}

}  // namespace

Slice ParseSlice(std::string_view text) {
  const std::vector<std::string_view> sides = Split(text, ':');
  Slice slice;
  if (sides.size() != 2 || (!sides[0].empty() && !ParseNumber(sides[0], slice.begin)) ||
      (!sides[1].empty() && !ParseNumber(sides[1], slice.end)) || slice.begin > slice.end) {
    Fail(ErrorKind::kUsage, "'{}' is not a slice such as 10:20, 10: or :20", text);
  }
  return slice;
}

std::vector<std::string> ParsePointer(std::string_view pointer) {
  std::vector<std::string> steps;
  for (size_t at = 0; at < pointer.size(); ++at) {
    const std::string_view two = pointer.substr(at, 2);
    if (pointer[at] == '/') {
      steps.emplace_back();
    } else if (steps.empty()) {
      Fail(ErrorKind::kUsage, "the pointer '{}' must start with '/', or be empty for the root",
           pointer);
    } else if (two == "~0" || two == "~1") {
      steps.back() += pointer[++at] == '0' ? '~' : '/';
    } else if (pointer[at] == '~') {
      Fail(ErrorKind::kUsage, "in the pointer '{}', write '~' as '~0' and '/' as '~1'", pointer);
    } else {
      steps.back() += pointer[at];
    }
  }
  return steps;
}

std::string EscapeStep(std::string_view step) {
  std::string escaped;
  for (const char c : step) {
    if (c == '~' || c == '/') {
      escaped += c == '~' ? "~0" : "~1";
    } else {
      escaped += c;
    }
  }
  return escaped;
}

void WriteValue(const Document& document, const Query& query, Sink& out) {
  Branch root;
  const Branch& selected = Select(document, root, query);
  for (const std::string& exclude : query.excludes) {
    if ((query.pointer + "/").starts_with(exclude + "/")) {
      Fail(ErrorKind::kUsage, "excluding '{}' leaves nothing of '{}'", exclude, query.pointer);
    }
    Follow(document, root, exclude, true);
  }
  const Value& value = selected.child.value;
  if (query.raw && value.kind == Kind::kScalar && IsString(document.text(), value.range)) {
    WriteStringText(document.text(), value.range, out);
  } else {
    Writer(document, out).Write(selected, query.slice);
  }
}

void ListChildren(const Document& document, const Query& query,
                  const std::function<void(const Value&, const Child&)>& visit) {
  Branch root;
  const Value& value = Select(document, root, query).child.value;
  if (value.kind == Kind::kScalar) {
    Fail(ErrorKind::kIo, "'{}' is neither an object nor an array, so it has no keys",
         query.pointer);
  }
  const Slice slice = query.slice.value_or(Slice{});
  document.ForEachChild(value, slice.begin, [&](const Child& child) {
    if (child.index < slice.end) visit(value, child);
    return child.index + 1 < slice.end;
  });
}

}  // namespace lz4sfs::json
