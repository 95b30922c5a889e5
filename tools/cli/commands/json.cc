#include "cache/open/json_file.h"
#include "cache/open/open.h"
#include "codec/base/text.h"
#include "codec/json/query.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"
#include "tools/jobs/pack_job.h"

namespace lz4sfs::tools {
namespace {

void PrintChild(const json::Value& parent, const json::Child& child) {
  const std::string step = parent.kind == json::Value::Kind::kObject ? json::EscapeStep(child.key)
                                                                     : std::to_string(child.index);
  Print(fmt::format("{}\t{}\n", child.value.range.size, Printable(step)));
}

class Json final : public Command {
  About about() const override {
    return {"json",
            "Print one part of a JSON document without decoding the rest",
            "A file from 'pack --json-map' has its map inside. For any other, the first call "
            "builds one in\n"
            "the cache folder. JSON Lines counts as an array of its records.",
            {"lz4sfs json api.json.lz4s /info/title", "lz4sfs json api.json.lz4s --keys",
             "lz4sfs json api.json.lz4s '' --exclude /paths",
             "lz4sfs json logs.jsonl.gz '' --slice 1000:1010"}};
  }

  Options options() override {
    return WithLog(
        Options{
            Text("SOURCE", "", "A compressed or plain file, a URL, or - for standard input",
                 source_, Option::kRequired),
            Text("POINTER", "",
                 "An RFC 6901 pointer such as /users/0/name (default: the whole document)",
                 query_.pointer),
            {"--slice", "A:B", "Print the elements from A up to, not including, B",
             [this](const std::string& text) { query_.slice = json::ParseSlice(text); }},
            Texts("--exclude", "POINTER", "Leave this out; from the document's root; repeatable",
                  query_.excludes),
            Flag("-r,--raw", "Print a string without quotes and escapes, as 'jq -r' does",
                 query_.raw),
            Flag("--keys", "List the children, each after its size in bytes", keys_),
        } + MapOptions(map_) +
            ReadingOptions(reading_),
        reading_);
  }

  int Run() override {
    if (keys_ && !query_.excludes.empty())
      Fail(ErrorKind::kUsage, "--keys and --exclude exclude each other");
    json::ParsePointer(query_.pointer);
    for (const std::string& pointer : query_.excludes) json::ParsePointer(pointer);
    Workspace workspace(reading_);
    Attempt("query", source_, [&] {
      const StoredFile file = OpenFile(workspace, source_, Plain::kAccepted);
      const JsonFile opened = [&] {
        const Progress bar = Progress::OfReading(file, 1, false);
        return JsonFile(file, map_);
      }();
      const json::Document& document = opened.document();
      if (keys_) {
        json::ListChildren(document, query_, PrintChild);
        return;
      }
      FunctionSink out([](Bytes bytes) { Print(AsText(bytes)); });
      json::WriteValue(document, query_, out);
      Print("\n");
    });
    return 0;
  }

  std::string source_;
  json::Query query_;
  bool keys_ = false;
  json::MapOptions map_;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr JsonCommand() { return std::make_unique<Json>(); }

}  // namespace lz4sfs::tools
