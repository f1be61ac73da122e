// Runs a .hex file on simavr's own ATmega8, peripherals included.
//
// Usage: simavr_run FILE CLOCK_HZ < samples
// A sample is the levels outside port C, then a code for the ADC. For each, two bytes are expected on the
// USART, and each byte is printed with the pins then driven high on ports B and D.
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

#include <cstdio>
#include <cstdlib>

static avr_t *avr;
static int code;
static long bytes, conversions;  // the first conversion is wrong, as it may be on the chip

static int driven_high(char port) {
    avr_ioport_state_t state;
    avr_ioctl(avr, AVR_IOCTL_IOPORT_GETSTATE(port), &state);
    return state.port & state.ddr;
}

static void next_sample() {
    unsigned port_c;
    if (scanf("%u %d", &port_c, &code) != 2) exit(0);
    avr_ioport_external_t outside = {.name = 'C', .mask = 0x3f, .value = port_c};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('C'), &outside);
    for (int pin = 0; pin < 6; pin++)
        avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('C'), pin), port_c >> pin & 1);
}

static void on_conversion(avr_irq_t *, uint32_t, void *) {
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), conversions++ ? code : code ^ 0x200);
}

static void on_byte(avr_irq_t *, uint32_t byte, void *) {
    printf("sent %u %d %d\n", byte, driven_high('B'), driven_high('D'));
    if (++bytes % 2 == 0) next_sample();
}

int main(int, char **argv) {
    avr = avr_make_mcu_by_name("atmega8");
    avr_init(avr);
    avr->frequency = atol(argv[2]);
    avr->vcc = avr->avcc = avr->aref = 1023;  // so that a millivolt is a count
    avr->sleep = [](avr_t *, avr_cycle_count_t) {};  // no waiting in real time
    uint32_t size, start, uart_flags = 0;
    uint8_t *program = read_ihex_file(argv[1], &size, &start);
    avr_loadcode(avr, program, size, start);

    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &uart_flags);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, nullptr);
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion, nullptr);

    next_sample();
    while (avr_run(avr) < cpu_Done) {}
    return 1;
}
