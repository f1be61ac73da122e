// As much of an Arduino as the manual's sketch uses. It runs for four seconds, on a converter of BITS bits.
// The pin has hum of a tenth of the range, and once a second an R wave that nearly reaches the top.
#include <math.h>
#include <stdio.h>

enum { A0 };
static unsigned long now;
unsigned long micros() { return now; }
int analogRead(int)
{
    const double r_wave = fmax(0, 1 - fabs(now % 1000000 - 500000.0) / 20000);
    return lround((1 << BITS) * (0.4 + 0.1 * sin(2 * M_PI * 50.1e-6 * now) + 0.49 * r_wave));
}
struct {
    void begin(long) {}
    void println(long value) { printf("%ld\n", value); }
} Serial;

void setup(), loop();
int main()
{
    for (setup(); now < 4000000; now += 100) loop();
}
