// The band filters of Sardar and others on an ATmega8: timing, pins and the serial line.
//
// PC0  signal, from 0 V to AVCC       PD7..PD2, PB1, PB0  the DAC's bits, from the most significant
// PC4  select line A, pulled up       PD1                 TXD
// PC5  select line B, pulled up       PB6, PB7            crystal
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdbool.h>

#include "apalms.h"
#include "bands.h"
#include "constants.h"

#define LINE_A 1  // high for the bands at 512 Hz, which have the canceller
#define MID_SCALE 512
#define UNUSED_B 0x3c  // pulled up, so that they do not float
#define UNUSED_C 0x0e
#define UNUSED_D 0x01

static volatile uint8_t select;  // as the lines stood when the latest conversion began
static volatile uint16_t code;
static volatile bool converted;
static volatile uint8_t second_byte;

// No whole number of timer counts makes a sample period, so the fraction is carried from one overflow
// to the next. The mean rate is then the crystal's, and no sample is more than one count early.
ISR(TIMER0_OVF_vect) {
    static uint16_t fraction = TIMER_FRACTION;
    static uint8_t counts = TIMER_COUNTS, overflows_left = 1;
    TCNT0 -= counts;  // first, so that it is over before the next count, which it would lose
    __asm__ volatile("" ::: "memory");
    fraction += TIMER_FRACTION;
    counts = TIMER_COUNTS + (fraction < (uint16_t){TIMER_FRACTION});
    if (--overflows_left) return;

    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADIE) | ADC_PRESCALER;
    uint8_t lines = PINC >> PC4 & 3;
    overflows_left = lines & LINE_A ? FAST_OVERFLOWS : SLOW_OVERFLOWS;
    select = lines;
}

// The ADC is off between samples: left on, it would start a conversion whenever the CPU went to sleep.
ISR(ADC_vect) {
    code = ADC;
    ADCSRA = 0;
    converted = true;
}

ISR(USART_UDRE_vect) {
    UDR = second_byte;
    UCSRB = _BV(TXEN);
}

// The top eight bits, in offset binary.
static void write_dac(int16_t sample) {
    uint8_t level = (uint16_t)(sample + MID_SCALE) >> 2;
    uint8_t high = (level & 0xfc) | UNUSED_D, low = (level & 0x03) | UNUSED_B;
    PORTD = high;
    PORTB = low;
}

// Two bytes, 1 0 0 B A s9 s8 s7 and 0 s6 .. s0, so that a receiver can join at any time.
static void send(int16_t sample, uint8_t lines) {
    second_byte = sample & 0x7f;
    UDR = 0x80 | lines << 3 | (sample >> 7 & 7);
    UCSRB = _BV(TXEN) | _BV(UDRIE);
}

static void start_peripherals(void) {
    write_dac(0);
    DDRD = 0xfc;
    DDRB = 0x03;
    PORTC = _BV(PC4) | _BV(PC5) | UNUSED_C;

    UCSRA = _BV(U2X);
    UBRRH = BAUD_DIVISOR >> 8;
    UBRRL = BAUD_DIVISOR & 0xff;
    UCSRB = _BV(TXEN);

    ADMUX = _BV(REFS0);  // ADC0, against AVCC

    TIMSK = _BV(TOIE0);
    TCCR0 = _BV(CS01) | _BV(CS00);  // the clock divided by 64

    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
}

static int16_t next_sample(void) {
    cli();
    while (!converted) {
        sei();  // takes effect after the next instruction, so no interrupt is slept through
        sleep_cpu();
        cli();
    }
    converted = false;
    sei();
    return code - MID_SCALE;
}

int main(void) {
    start_peripherals();
    next_sample();  // the first conversion after the reference is chosen may be wrong
    int16_t sample = next_sample();
    const int16_t offset = sample;  // taken off every sample, so that it starts no transient
    for (uint8_t band = UINT8_MAX;; sample = next_sample()) {
        const uint8_t lines = select;
        const bool changed = lines != band;
        band = lines;

        if (changed) bands_select(band);
        int16_t result = bands_filter(sample - offset);
        if (band & LINE_A) {
            if (changed) apalms_start(result);
            result = apalms_cancel(result);
        }
        write_dac(result);
        send(result, band);
    }
}
