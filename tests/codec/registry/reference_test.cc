#include "codec/registry/reference.h"

#include <gmock/gmock.h>

#include "codec/net/url.h"

namespace lz4sfs::registry {
namespace {

const std::string kDigest = "sha256:" + std::string(64, 'a');

TEST(Reference, HasTheDefaultsOfDocker) {
  for (const auto& [given, whole] : std::vector<std::pair<std::string, std::string>>{
           {"docker://debian", "docker.io/library/debian:latest"},
           {"docker://debian:12", "docker.io/library/debian:12"},
           {"docker://me/app", "docker.io/me/app:latest"},
           {"docker://index.docker.io/debian@" + kDigest, "docker.io/library/debian@" + kDigest},
           {"docker://localhost/a/b/c:V1.0_x", "localhost/a/b/c:V1.0_x"},
           {"Example.ORG:5000/app:1@" + kDigest, "example.org:5000/app@" + kDigest},
           {"docker://[::1]:5000/app", "[::1]:5000/app:latest"}}) {
    EXPECT_EQ(Reference::Parse(given).Text(), whole);
  }
}

TEST(Reference, HoldsNothingThatCouldChangeAUrl) {
  for (const char* given :
       {"", "docker://", "a.b/", "a.b/../x", "a.b//x", "a.b/x?y", "a.b/x#y", "a.b/x:", "a.b/x:..",
        "a.b/x:y/z", "a.b/x%2f", "a.b?/x", "me:pw@a.b/x", "a.b/x@sha256:00", "a.b/x\n", "../x"}) {
    EXPECT_THROW(Reference::Parse(given), Error) << given;
  }
}

TEST(Url, ALocationIsResolvedAgainstItsRequest) {
  for (const auto& [target, whole] : {std::pair("https://b/x", "https://b/x"),
                                      {"//b/x", "http://b/x"},
                                      {"/x?s=1", "http://a:1/x?s=1"},
                                      {"x", "http://a:1/v2/x"},
                                      {"?s=1", "http://a:1/v2/up?s=1"}}) {
    EXPECT_EQ(ResolveUrl("http://a:1/v2/up?q", target), whole);
  }
}

}  // namespace
}  // namespace lz4sfs::registry
