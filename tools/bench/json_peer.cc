// json_peer POINTER SIZE: the usual way to one value. Reads SIZE bytes of JSON from standard input,
// and asks simdjson's On Demand parser for it.

#include <simdjson.h>
#include <unistd.h>

#include "codec/io/file.h"

int main(int argc, char** argv) try {
  if (argc != 3) lz4sfs::Fail(lz4sfs::ErrorKind::kUsage, "usage: json_peer POINTER SIZE");
  lz4sfs::Buffer text(std::stoul(argv[2]) + simdjson::SIMDJSON_PADDING);
  const size_t size = lz4sfs::ReadFully(STDIN_FILENO, text.span());
  simdjson::ondemand::parser parser;
  simdjson::ondemand::document document = parser.iterate(text.data(), size, text.size());
  fmt::print("{}\n", std::string_view(simdjson::to_json_string(document.at_pointer(argv[1]))));
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
