/* What a test program needs on the emulator, which loads it into one zeroed memory and sets the stack. */
#include <stdio.h>

#define CONSOLE (*(volatile int *)0x40000000)
#define EXIT (*(volatile int *)0x40000004)

int main(void);

int _write(int file, const char *text, int length)
{
    for (int at = 0; at < length; at++) CONSOLE = text[at];
    return length;
}

__attribute__((section(".init"))) void _start(void)
{
    const int status = main();
    fflush(stdout);
    for (;;) EXIT = status;
}
