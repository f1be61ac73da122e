/* A main loop that learns, for test_c_interrupts.py, which breaks into it with `sample`. */
#include "top.h"

#define IDLE (*(volatile int *)0x40000008)

top_state state __attribute__((aligned(4096)));
int32_t frame[TOP_CHANNELS];
volatile int32_t status[2 + 2 * TOP_CHANNELS];

/* All that an interrupt may call. */
__attribute__((used, noinline)) void sample(void)
{
    status[0] = top_process(&state, frame, frame);
    status[1] = top_frequency(&state);
    for (int at = 0; at < TOP_CHANNELS; at++) {
        status[2 + 2 * at] = top_locked(&state, at);
        status[3 + 2 * at] = top_level(&state, at);
    }
}

int main(void)
{
    top_init(&state);
    for (;;) {
        IDLE = 0;
        top_learn(&state);
    }
}
