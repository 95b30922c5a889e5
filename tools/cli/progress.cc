#include "tools/cli/progress.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>

#include "codec/base/text.h"

namespace lz4sfs::tools {
namespace {

constexpr size_t kBarWidth = 16;

std::atomic<bool> drawn = false;
std::mutex drawing;

std::string_view Variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

// The bar as text of at most `width` columns.
std::string Line(const std::string& label, Progress::State state, double seconds, size_t width,
                 bool colour) {
  const auto done = static_cast<double>(state.done);
  std::string text = fmt::format(" {}, {}/s", HumanSize(state.done),
                                 HumanSize(static_cast<uint64_t>(done / seconds)));
  if (state.written != 0 && state.done != 0)
    text += fmt::format(", to {:.1f}%", 100 * static_cast<double>(state.written) / done);
  std::string bar;
  if (state.total != 0 && state.done != 0) {
    const double share = std::min(1.0, done / static_cast<double>(state.total));
    const auto left = static_cast<uint64_t>(seconds * (1 - share) / share);
    text += fmt::format(", {}:{:02} left", left / 60, left % 60);
    bar = fmt::format(" [{:<{}}]", std::string(static_cast<size_t>(share * kBarWidth), '#'),
                      kBarWidth);
  }
  if (bar.size() + text.size() > width) return text.substr(0, width);
  size_t kept = std::min(label.size(), width - bar.size() - text.size());
  while (kept != 0 && kept < label.size() && (label[kept] & 0xC0) == 0x80) --kept;
  return label.substr(0, kept) + (colour && !bar.empty() ? "\033[32m" + bar + "\033[0m" : bar) +
         text;
}

void Draw(const std::stop_token& stop, const std::string& label,
          const std::function<Progress::State()>& state) try {
  const auto start = std::chrono::steady_clock::now();
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any never;
  while (!never.wait_for(lock, stop, std::chrono::milliseconds(200),
                         [&] { return stop.stop_requested(); })) {
    winsize window{};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    const std::string line =
        Line(label, state(), time.count(), window.ws_col != 0 ? window.ws_col - 1 : 79,
             Variable("NO_COLOR").empty());
    const std::scoped_lock turn(drawing);
    std::fputs(("\r" + line + "\033[K").c_str(), stderr);
    drawn = true;
  }
} catch (const std::bad_alloc&) {
  Progress::Erase();
}

}  // namespace

Progress::Pause::Pause() : lock_(drawing) { Erase(); }

Progress::Progress(const std::string& label, bool quiet, std::function<State()> state) {
  if (quiet || isatty(STDERR_FILENO) == 0 || Variable("TERM") == "dumb") return;
  // For want of a thread or of memory, the work goes on without its bar.
  try {
    thread_ = std::jthread(Draw, Printable(label), std::move(state));
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
  }
}

Progress Progress::OfReading(const StoredFile& file, unsigned passes, bool quiet) {
  const Counter& counter = file.source().remote() ? counters.fetched_bytes : counters.stored_bytes;
  return {file.name(), quiet,
          [&counter, start = counter.value(), size = file.source().size(), passes] {
            return State{std::min(size, (counter.value() - start) / passes), size};
          }};
}

Progress::~Progress() {
  thread_ = {};
  Erase();
}

void Progress::Erase() {
  if (drawn.exchange(false)) std::fputs("\r\033[K", stderr);
}

}  // namespace lz4sfs::tools
