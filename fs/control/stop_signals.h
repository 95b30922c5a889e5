#pragma once

namespace lz4sfs {

// Returns a descriptor that becomes readable, and stays so, when SIGINT, SIGTERM or SIGHUP comes.
int CatchStopSignals();

// From now on those signals kill this process again.
void DieOfStopSignals();

}  // namespace lz4sfs
