// The three second-order sections of model/biquad/model.py.
#pragma once

#include <stdint.h>

// The first section carries on, as it holds the baseline. The others start from rest.
void bands_select(uint8_t band);

int16_t bands_filter(int16_t sample);
