#pragma once

// What podman and docker keep for a registry.

#include "codec/net/http.h"
#include "codec/registry/reference.h"

namespace lz4sfs::registry {

// Where they keep logins, in the order in which they look. The paths are absolute.
std::vector<std::string> LoginFiles();

// Reads those files afresh, and runs the credential helper that they name, for `patience` at most.
std::optional<Login> FindLogin(const std::vector<std::string>& files, const Reference& reference,
                               std::chrono::seconds patience);

// The certificate authority in their certs.d folders. Empty if there is none.
std::string FindCertificates(const Reference& reference);

}  // namespace lz4sfs::registry
