// As much of an Arduino as the manual's sketch uses. It runs for four seconds, with hum on its analogue pin.
#include <math.h>
#include <stdio.h>

enum { A0 };
static unsigned long now;
unsigned long micros() { return now; }
int analogRead(int) { return 512 + lround(200 * sin(2 * M_PI * 50.1e-6 * now)); }
struct {
    void begin(long) {}
    void println(long value) { printf("%ld\n", value); }
} Serial;

void setup(), loop();
int main()
{
    for (setup(); now < 4000000; now += 100) loop();
}
