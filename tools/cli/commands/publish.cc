#include "tools/jobs/publish.h"

#include "codec/base/text.h"
#include "tools/cli/command.h"
#include "tools/cli/progress.h"

namespace lz4sfs::tools {
namespace {

class PublishImage final : public Command, PublishListener {
  About about() const override {
    return {"publish",
            "Let containers start from an image in a registry before it has arrived",
            "Each layer is converted, and stored beside the image, which stays as it is. Logins "
            "are those of\n"
            "podman and docker. It prints the digest that pins the result, for --digest and 'store "
            "--trust'.",
            {"lz4sfs publish docker://registry.example.org/app:1",
             "lz4sfs publish docker://registry.example.org/app:1 --prefetch start.txt "
             "--annotated-tag 1-lazy"}};
  }

  Options options() override {
    return WithLog(Options{Text("IMAGE", "", "docker://HOST/NAME:TAG or docker://HOST/NAME@DIGEST",
                                image_, Option::kRequired),
                           Flag("-q,--quiet", "Show no progress", quiet_)} +
                       settings_.Describe(),
                   settings_.reading);
  }

  void Step(const std::string& label, const std::function<void(PackProgress&)>& work) override {
    PackProgress state;
    const Progress bar(label, quiet_, [&] { return Progress::State{state.read, state.total}; });
    work(state);
  }

  void Tell(const std::string& line) override {
    if (!quiet_) std::fputs((Printable(line) + "\n").c_str(), stderr);
  }

  int Run() override {
    Attempt("publish", image_,
            [this] { Print(FormatDigest(Publish(image_, settings_, *this)) + "\n"); });
    return 0;
  }

  std::string image_;
  bool quiet_ = false;
  PublishSettings settings_;
};

}  // namespace

CommandPtr PublishCommand() { return std::make_unique<PublishImage>(); }

}  // namespace lz4sfs::tools
