/* Runs arrays through the generated filter, whose name is `track`. Samples are channels by frames, and
 * `holds` is frames by channels. HOLD is the last argument of `track_process`, if it has one. */
#include <stddef.h>

#include "track.h"

size_t state_size(void) { return sizeof(track_state); }

/* The learning waits for the next frame, so that the status still belongs to the last one. */
void stream(track_state *state, const int64_t *x, const bool *holds, int64_t *y, int64_t frames)
{
    int32_t frame[TRACK_CHANNELS];
    for (int64_t n = 0; n < frames; n++) {
        track_learn(state);
        for (int at = 0; at < TRACK_CHANNELS; at++) frame[at] = (int32_t)x[at * frames + n];
        track_process(state, frame, frame HOLD);
        for (int at = 0; at < TRACK_CHANNELS; at++) y[at * frames + n] = frame[at];
    }
}
