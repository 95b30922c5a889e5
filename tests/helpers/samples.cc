#include "tests/helpers/samples.h"

#include <array>
#include <random>

namespace lz4sfs::test {

ByteVector Records(size_t size, unsigned seed) {
  constexpr std::array kWords = {"amber", "birch", "cedar", "delta", "ember", "fjord", "grove"};
  std::mt19937 random(seed);
  std::string text;
  for (size_t id = 0; text.size() < size; ++id) {
    const char* name = kWords[random() % kWords.size()];
    const auto score = random() % 1000;
    text += fmt::format(R"({{"id":{},"name":"{}","score":{},"tags":["{}"],"active":true}})"
                        "\n",
                        id, name, score, kWords[random() % kWords.size()]);
  }
  return FromText(text.substr(0, size));
}

ByteVector Noise(size_t size, unsigned seed) {
  std::mt19937_64 random(seed);
  ByteVector bytes(size + 8);
  for (size_t at = 0; at < size; at += 8) Store(&bytes[at], random());
  bytes.resize(size);
  return bytes;
}

ByteVector Mixture(size_t size, unsigned seed) {
  std::mt19937 random(seed);
  ByteVector bytes;
  while (bytes.size() < size) {
    const size_t length = 1 + (random() % (size_t{1} << (random() % 17)));
    const auto kind = random() % 5;
    const auto piece_seed = static_cast<unsigned>(random());
    ByteVector piece = kind < 2 ? Records(length, piece_seed) : Noise(length, piece_seed);
    if (kind == 3) std::ranges::fill(piece, 0);
    for (size_t period = 1 + (piece_seed % 9), at = period; kind == 4 && at < length; ++at)
      piece[at] = piece[at - period];
    AppendBytes(bytes, piece);
  }
  bytes.resize(size);
  return bytes;
}

ByteVector FromText(std::string_view text) { return {text.begin(), text.end()}; }

}  // namespace lz4sfs::test
