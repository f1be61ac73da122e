"""What the lockstep leaves to the datasheet: interrupts, sleep and the peripherals.

Each test is a few lines of assembly, with Timer0 as its stopwatch, that report registers on the USART.
"""

import numpy as np
import pytest
from amaranth.sim import Simulator

from tests.avr.tools import assemble
from unhum.hdl.avr.usart import Usart
from unhum.sim.avr.chip import SimulatedChip

FRAME = """
.macro put port, value
    ldi r31, \\value
    out \\port, r31
.endm
.macro wait clocks
    .rept \\clocks
    nop
    .endr
.endm
.macro report registers:vararg
    put UCSRB, 1 << TXEN
    .irp register, \\registers
    9: sbis UCSRA, UDRE
    rjmp 9b
    out UDR, \\register
    .endr
.endm
    rjmp start
    {vectors}
start:
    put SPL, lo8(RAMEND)
    put SPH, hi8(RAMEND)
    {main}
    9: rjmp 9b
"""
TIMER0, UDRE, TXC, ADC = 9, 12, 13, 14
OVERFLOW_PENDING = "put TIMSK, 1; put TCNT0, 255; put TCCR0, 1; wait 4; put TCCR0, 0"


@pytest.fixture
def run(tmp_path):
    """Statements are separated by `;`. `handlers` maps vectors to code. All registers start at zero."""

    def run(main, handlers=None, *, until_sent=None, clocks_per_bit=16, **inputs):
        handlers = handlers or {}
        vectors = [f".org {2 * vector}; rjmp on{vector}" for vector in sorted(handlers)]
        vectors += [f"on{vector}: {code}" for vector, code in handlers.items()]
        text = FRAME.format(vectors=";".join(vectors), main=main).replace(";", "\n")
        chip = SimulatedChip(assemble(tmp_path, text), clocks_per_bit)
        return chip.run(60_000, until_sent=until_sent or 32, **inputs)

    return run


def test_one_instruction_runs_after_sei(run):
    main = f"{OVERFLOW_PENDING}; sei; inc r1; inc r1; inc r1; report r2"
    assert list(run(main, {TIMER0: "mov r2, r1; reti"}).sent) == [1]


def test_one_instruction_runs_after_sreg_is_restored(run):
    main = f"{OVERFLOW_PENDING}; put SREG, 0x80; inc r1; inc r1; report r2"
    assert list(run(main, {TIMER0: "mov r2, r1; reti"}).sent) == [1]


def test_no_interrupt_follows_cli(run):
    main = f"{OVERFLOW_PENDING}; sei; cli; wait 4; in r3, TIFR; report r2, r3"
    assert list(run(main, {TIMER0: "inc r2; reti"}).sent) == [0, 1]


def test_one_instruction_runs_between_interrupts(run):
    main = "put UCSRB, 1 << UDRIE; sei; inc r1; inc r1; inc r1; cli; report r1, r2"
    assert list(run(main, {UDRE: "inc r2; reti"}).sent) == [3, 3]


def test_a_skip_is_not_interrupted(run):
    main = f"{OVERFLOW_PENDING}; ser r31; sei; cpse r0, r0; sts 1, r31; report r1, r2"
    assert list(run(main, {TIMER0: "inc r2; reti"}).sent) == [0, 1]


def test_the_lowest_vector_is_served_first_and_its_flag_cleared(run):
    main = f"put ADCSRA, 0xc8; wait 80; {OVERFLOW_PENDING}; sei; wait 4; in r4, TIFR; in r5, ADCSRA"
    handlers = {TIMER0: "inc r1; mov r2, r1; reti", ADC: "inc r1; mov r3, r1; reti"}
    assert list(run(f"{main}; report r1, r2, r3, r4, r5", handlers).sent) == [2, 1, 2, 0, 0x88]


@pytest.mark.parametrize(("idle", "halted"), [("wait 40", 0), ("put MCUCR, 1 << SE; sleep", 4)])
def test_interrupt_response_time(run, idle, halted):
    main = f"put TIMSK, 1; put TCNT0, 236; put TCCR0, 1; sei; {idle}; report r2"
    # The count is 0 on the clock that ends with the interrupt taken. Then entry, and the vector's jump.
    assert list(run(main, {TIMER0: "in r2, TCNT0; cli; ret"}).sent) == [1 + halted + 4 + 2]


def test_sleep_needs_its_enable_bit(run):
    assert list(run("put TCCR0, 1; in r1, TCNT0; sleep; in r2, TCNT0; sub r2, r1; report r2").sent) == [2]


def test_sleep_ends_without_a_handler_if_interrupts_are_off(run):
    main = "put TIMSK, 1; put TCCR0, 1; put MCUCR, 1 << SE; sleep; in r1, TIFR; report r1, r2"
    assert list(run(main, {TIMER0: "inc r2; reti"}).sent) == [1, 0]


def test_words_that_are_no_instruction_take_one_clock(run):
    spm, brk, elpm, erased = 0x95E8, 0x9598, 0x95D8, 0xFFFF
    main = f"put TCCR0, 1; in r1, TCNT0; .word {spm}, {brk}, {elpm}, {erased}; in r2, TCNT0; sub r2, r1"
    assert list(run(f"{main}; report r2, r0").sent) == [5, 0]


@pytest.mark.parametrize(("source", "divisor"), [(0, 10**9), (1, 1), (2, 8), (3, 64), (4, 256), (5, 1024)])
def test_timer_prescaler(run, source, divisor):
    delay = "ldi r24, lo8(1279); ldi r25, hi8(1279); 1: sbiw r24, 1; brne 1b; wait 2"  # 5119 clocks
    main = f"put TCCR0, {source}; in r1, TCNT0; {delay}; in r2, TCNT0; sub r2, r1; report r2"
    assert list(run(main).sent) == [5120 // divisor % 256]


@pytest.mark.parametrize(("source", "counts"), [(0, 0), (1, 101)])
def test_the_timer_stands_still_or_counts_every_clock(run, source, counts):
    """The test above cannot tell these two apart, as its 5120 clocks are whole laps of the counter."""
    main = f"put TCCR0, {source}; in r1, TCNT0; wait 100; in r2, TCNT0; sub r2, r1; report r2"
    assert list(run(main).sent) == [counts]


@pytest.mark.parametrize(("between", "count"), [("put TCNT0, 0", 1), ("put SFIOR, 1 << PSR10", 0)])
def test_only_psr10_restarts_the_prescaler(run, between, count):
    main = f"put SFIOR, 1 << PSR10; put TCCR0, 3; wait 40; {between}; wait 40; in r1, TCNT0; report r1"
    assert list(run(main).sent) == [count]


@pytest.mark.parametrize(("source", "edges"), [(6, 1), (7, 2)])
def test_timer_counts_edges_of_t0(run, source, edges):
    pulses = "sbi PORTD, 4; cbi PORTD, 4; sbi PORTD, 4"
    main = f"sbi DDRD, 4; wait 4; put TCCR0, {source}; {pulses}; wait 4; in r1, TCNT0; report r1"
    assert list(run(main).sent) == [edges]


def test_a_flag_is_cleared_by_a_one(run):
    main = f"{OVERFLOW_PENDING}; put TIFR, 0; in r1, TIFR; put TIFR, 1; in r2, TIFR; report r1, r2"
    assert list(run(main).sent) == [1, 0]


def test_pins_read_the_outside_unless_driven(run):
    main = "put DDRC, 0x0f; put PORTC, 0x35; nop; in r1, PINC; in r2, PORTC; in r3, DDRC; report r1, r2, r3"
    assert list(run(main, port_c=0x5A).sent) == [0x55, 0x35, 0x0F]


@pytest.mark.parametrize("divider", range(8))
def test_free_running_conversions_take_13_adc_clocks(run, divider):
    activity = run(f"put ADCSRA, 0xe0 | {divider}", codes=[0] * 5)
    assert np.diff(activity.sampled_at).tolist() == [13 * max(2, 1 << divider)] * 4


def test_the_first_conversion_takes_25_adc_clocks(run):
    def convert(register):
        return f"put TCNT0, 0; put ADCSRA, 0xc6; 1: sbic ADCSRA, ADSC; rjmp 1b; in {register}, TCNT0"

    first, second = run(f"put TCCR0, 2; {convert('r1')}; {convert('r2')}; report r1, r2").sent
    # Each waits for an edge of the ADC clock, which is eight counts of the timer.
    assert 25 <= first // 8 <= 26
    assert 13 <= second // 8 <= 14


CONVERT = "put ADCSRA, 0xc0; 1: sbic ADCSRA, ADSC; rjmp 1b"


@pytest.mark.parametrize(("admux", "expected"), [(0, [0xC5, 0x02]), (0x20, [0x40, 0xB1])])
def test_result_adjustment(run, admux, expected):
    main = f"put ADMUX, {admux}; {CONVERT}; in r1, ADCL; in r2, ADCH; report r1, r2"
    assert list(run(main, codes=[0x2C5]).sent) == expected


def test_reading_adcl_locks_the_result_until_adch_is_read(run):
    main = f"{CONVERT}; in r1, ADCL; {CONVERT}; in r2, ADCH; {CONVERT}; in r3, ADCL; report r1, r2, r3"
    assert list(run(main, codes=[0x111, 0x222, 0x333]).sent) == [0x11, 0x01, 0x33]


@pytest.mark.parametrize(("adcsra", "conversions"), [(0x88, 1), (0x08, 0)])
def test_going_to_sleep_starts_a_conversion_if_the_adc_is_on(run, adcsra, conversions):
    assert run(f"put ADCSRA, {adcsra}; put MCUCR, 1 << SE; sleep").conversions == conversions


@pytest.mark.parametrize(("setup", "clocks_per_bit"), [("put UBRRH, 1", 16 * 259), ("put UCSRA, 2", 8 * 3)])
def test_baud_rate(run, setup, clocks_per_bit):
    main = f"{setup}; put UBRRL, 2; put UCSRC, 0x86; ldi r16, 0x4b; report r16"
    assert list(run(main, clocks_per_bit=clocks_per_bit).sent) == [0x4B]


@pytest.mark.parametrize(("ucsrc", "bits"), [(0x86, 20), (0x8E, 22)])
def test_txc_comes_once_the_buffer_and_the_line_are_empty(run, ucsrc, bits):
    start = f"put UCSRC, {ucsrc}; put UCSRB, 1 << TXEN | 1 << TXCIE; put UBRRL, 3; put TCCR0, 2; sei"
    main = f"{start}; put UDR, 1; put UDR, 2; put UDR, 3; 1: tst r2; breq 1b; cli; report r1"
    first, second, time = run(main, {TXC: "in r1, TCNT0; inc r2; reti"}, clocks_per_bit=64).sent
    assert (first, second) == (1, 2)  # the third was written to a full buffer
    assert bits <= time // 8 <= bits + 1


def test_ubrrh_and_ucsrc_share_an_address(run):
    main = (
        "put UBRRH, 5; put UCSRC, 0x8e; in r1, UBRRH; in r2, UCSRC; put UBRRH, 0; put UBRRL, 0; report r1, r2"
    )
    assert list(run(main).sent) == [5, 0x8E]


def receive(levels, clocks_per_level, ucsra=0):
    """Play levels into RXD with UBRR at 1, then read (UCSRA's RXC, FE and DOR, UDR) until none is left."""
    usart, found = Usart(), []

    async def bench(ctx):
        async def access(address, value=None):
            strobe = usart.bus.read if value is None else usart.bus.write
            for signal, level in [
                (usart.bus.address, address),
                (usart.bus.write_data, value or 0),
                (strobe, 1),
            ]:
                ctx.set(signal, level)
            answer = ctx.get(usart.bus.read_data)
            await ctx.tick()
            ctx.set(strobe, 0)
            return answer

        for address, value in [(0x09, 1), (0x0B, ucsra), (0x0A, 0x90)]:
            await access(address, value)
        for level in [1, *levels, 1]:
            ctx.set(usart.rxd, level)
            await ctx.tick().repeat(clocks_per_level)
        while ctx.get(usart.received.request):
            found.append((await access(0x0B) & 0x98, await access(0x0C)))

    simulator = Simulator(usart)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return found


def frames(*values, stop=1):
    return [level for value in values for level in (0, *(value >> bit & 1 for bit in range(8)), stop)]


@pytest.mark.parametrize(("clocks_per_bit", "ucsra"), [(31, 0), (32, 0), (33, 0), (16, 2)])
def test_the_receiver_holds_three_bytes(clocks_per_bit, ucsra):
    assert receive(frames(0x55, 0, 0xC3), clocks_per_bit, ucsra) == [(0x80, 0x55), (0x80, 0), (0x80, 0xC3)]


def test_a_fourth_byte_overruns_the_third():
    assert receive(frames(1, 2, 3, 4), 32) == [(0x80, 1), (0x80, 2), (0x88, 4)]


def test_a_missing_stop_bit_is_a_frame_error():
    assert receive([*frames(7, stop=0), 1, *frames(8)], 32) == [(0x90, 7), (0x80, 8)]


def test_a_spike_is_no_start_bit():
    assert receive([1, 0, *[1] * 50], 8) == []
