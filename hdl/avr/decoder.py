"""The ATmega8's instruction set, as a table from bit patterns to the fields of an instruction."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from amaranth import Cat, Const, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unhum.hdl.avr import instruction as isa
from unhum.hdl.avr.instruction import Action, Addressing, AluOperation, Destination, Source, flag_mask

_X, _Y, _Z = 26, 28, 30
_Row = tuple[str, dict[str, Any]]


class InstructionDecoder(wiring.Component):
    """Combinational. A word that is not in the table, such as WDR or SPM, does nothing for one clock."""

    def __init__(self) -> None:
        super().__init__({"word": In(16), "instruction": Out(isa.INSTRUCTION), "two_words": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        word = self.word
        # Where most instructions keep these. The others set their own, or do not care.
        usual = {"d": word[4:9], "r": Cat(word[:4], word[9]), "io": word[3:8], "bit": word[:3]}
        m.d.comb += [self.instruction[name].eq(value) for name, value in usual.items()]
        m.d.comb += self.two_words.eq(word.matches("1001 00-- ---- 0000"))
        with m.Switch(word):
            for group in (_arithmetic, _multiplies, _transfers, _bits, _flow):
                for pattern, fields in group(word):
                    with m.Case("".join(bit if bit in "01 " else "-" for bit in pattern)):
                        m.d.comb += [self.instruction[name].eq(value) for name, value in fields.items()]
        return m


def _alu(operation: AluOperation, flags: str = "", **fields: Any) -> dict[str, Any]:
    return {"operation": operation, "flags": flag_mask(flags), "destination": Destination.REGISTER, **fields}


def _constant(value: Value | int) -> dict[str, Any]:
    return {"immediate": 1, "constant": value}


def _arithmetic(word: Value) -> Iterator[_Row]:
    compare: dict[str, Any] = {"destination": Destination.NONE}
    yield "0000 11rd dddd rrrr", _alu(AluOperation.ADD, "HSVNZC")
    yield "0001 11rd dddd rrrr", _alu(AluOperation.ADC, "HSVNZC")
    yield "0001 10rd dddd rrrr", _alu(AluOperation.SUB, "HSVNZC")
    yield "0000 10rd dddd rrrr", _alu(AluOperation.SBC, "HSVNZC")
    yield "0001 01rd dddd rrrr", _alu(AluOperation.SUB, "HSVNZC", **compare)  # CP
    yield "0000 01rd dddd rrrr", _alu(AluOperation.SBC, "HSVNZC", **compare)  # CPC
    yield "0010 00rd dddd rrrr", _alu(AluOperation.AND, "SVNZ")
    yield "0010 01rd dddd rrrr", _alu(AluOperation.EOR, "SVNZ")
    yield "0010 10rd dddd rrrr", _alu(AluOperation.OR, "SVNZ")
    yield "0010 11rd dddd rrrr", _alu(AluOperation.PASS_B)  # MOV

    byte = {"d": Cat(word[4:8], 1), **_constant(Cat(word[:4], word[8:12]))}
    yield "0011 KKKK dddd KKKK", _alu(AluOperation.SUB, "HSVNZC", **byte, **compare)  # CPI
    yield "0100 KKKK dddd KKKK", _alu(AluOperation.SBC, "HSVNZC", **byte)  # SBCI
    yield "0101 KKKK dddd KKKK", _alu(AluOperation.SUB, "HSVNZC", **byte)  # SUBI
    yield "0110 KKKK dddd KKKK", _alu(AluOperation.OR, "SVNZ", **byte)  # ORI
    yield "0111 KKKK dddd KKKK", _alu(AluOperation.AND, "SVNZ", **byte)  # ANDI
    yield "1110 KKKK dddd KKKK", _alu(AluOperation.PASS_B, **byte)  # LDI

    yield "1001 010d dddd 0000", _alu(AluOperation.COM, "SVNZC")
    yield "1001 010d dddd 0001", _alu(AluOperation.SUB, "HSVNZC", source=Source.ZERO, r=word[4:9])  # NEG
    yield "1001 010d dddd 0010", _alu(AluOperation.SWAP)
    yield "1001 010d dddd 0011", _alu(AluOperation.ADD, "SVNZ", **_constant(1))  # INC
    yield "1001 010d dddd 1010", _alu(AluOperation.SUB, "SVNZ", **_constant(1))  # DEC
    yield "1001 010d dddd 0101", _alu(AluOperation.ASR, "SVNZC")
    yield "1001 010d dddd 0110", _alu(AluOperation.LSR, "SVNZC")
    yield "1001 010d dddd 0111", _alu(AluOperation.ROR, "SVNZC")

    pair = {"action": Action.COMPUTE_PAIR, "d": Cat(0, word[4:6], 1, 1)}
    pair |= _constant(Cat(word[:4], word[6:8]))
    yield "1001 0110 KKdd KKKK", _alu(AluOperation.ADD, "SVNZC", **pair)  # ADIW
    yield "1001 0111 KKdd KKKK", _alu(AluOperation.SUB, "SVNZC", **pair)  # SBIW


def _multiplies(word: Value) -> Iterator[_Row]:
    product = {"action": Action.MULTIPLY, "flags": flag_mask("ZC")}
    upper = {**product, "d": Cat(word[4:8], 1), "r": Cat(word[:4], 1)}
    middle = {**product, "d": Cat(word[4:7], 0, 1), "r": Cat(word[:3], 0, 1)}
    yield "1001 11rd dddd rrrr", product  # MUL
    yield "0000 0010 dddd rrrr", {**upper, "signed_d": 1, "signed_r": 1}  # MULS
    yield "0000 0011 0ddd 0rrr", {**middle, "signed_d": 1}  # MULSU
    yield "0000 0011 0ddd 1rrr", {**middle, "fractional": 1}  # FMUL
    yield "0000 0011 1ddd 0rrr", {**middle, "fractional": 1, "signed_d": 1, "signed_r": 1}  # FMULS
    yield "0000 0011 1ddd 1rrr", {**middle, "fractional": 1, "signed_d": 1}  # FMULSU


def _transfers(word: Value) -> Iterator[_Row]:
    pairs = {"d": Cat(0, word[4:8]), "r": Cat(0, word[:4])}
    yield "0000 0001 dddd rrrr", {"action": Action.COPY_PAIR, **pairs}  # MOVW

    load: dict[str, Any] = {"source": Source.DATA, "destination": Destination.REGISTER}
    store: dict[str, Any] = {"destination": Destination.DATA}
    io = Cat(word[:4], word[9:11])
    yield "1011 0AAd dddd AAAA", {**load, "io": io}  # IN
    yield "1011 1AAd dddd AAAA", {**store, "io": io}  # OUT

    def through(pointer: int, addressing: Addressing, constant: Value | int = 0) -> dict[str, Any]:
        return {"r": pointer, "addressing": addressing, "constant": constant}

    displacement = Cat(word[:3], word[10:12], word[13])
    for bit, direction, stack in [(0, load, Addressing.POP), (1, store, Addressing.PUSH)]:
        access = {"action": Action.ACCESS, **direction}
        yield f"10q0 qq{bit}d dddd 0qqq", access | through(_Z, Addressing.DISPLACED, displacement)
        yield f"10q0 qq{bit}d dddd 1qqq", access | through(_Y, Addressing.DISPLACED, displacement)
        yield f"1001 00{bit}d dddd 1100", access | through(_X, Addressing.DISPLACED)
        for bits, pointer in [("11", _X), ("10", _Y), ("00", _Z)]:
            yield f"1001 00{bit}d dddd {bits}01", access | through(pointer, Addressing.POST_MOVE, 1)
            yield f"1001 00{bit}d dddd {bits}10", access | through(pointer, Addressing.PRE_MOVE, -1)
        yield f"1001 00{bit}d dddd 0000", access | {"addressing": Addressing.DIRECT}
        yield f"1001 00{bit}d dddd 1111", access | {"addressing": stack}

    lpm = {"action": Action.READ_FLASH, "source": Source.HELD, "destination": Destination.REGISTER}
    yield "1001 0101 1100 1000", lpm | through(_Z, Addressing.DISPLACED) | {"d": 0}
    yield "1001 000d dddd 0100", lpm | through(_Z, Addressing.DISPLACED)
    yield "1001 000d dddd 0101", lpm | through(_Z, Addressing.POST_MOVE, 1)


def _bits(word: Value) -> Iterator[_Row]:
    mask = Const(1) << word[:3]
    modify = {"action": Action.MODIFY_IO, "source": Source.DATA, "destination": Destination.DATA}
    yield "1001 1010 AAAA Abbb", {**modify, "operation": AluOperation.OR, **_constant(mask)}  # SBI
    yield "1001 1000 AAAA Abbb", {**modify, "operation": AluOperation.AND, **_constant(~mask)}  # CBI
    yield "1111 100d dddd 0bbb", _alu(AluOperation.BLD, **_constant(mask))
    yield "1111 101d dddd 0bbb", _alu(AluOperation.BST, "T", destination=Destination.NONE, **_constant(mask))
    flag = Const(1) << word[4:7]
    yield "1001 0100 0sss 1000", {"operation": AluOperation.SET_FLAGS, "flags": flag}  # BSET
    yield "1001 0100 1sss 1000", {"operation": AluOperation.CLEAR_FLAGS, "flags": flag}  # BCLR

    test = {"action": Action.SKIP, "operation": AluOperation.AND, "if_zero": ~word[9], **_constant(mask)}
    yield "1111 11vd dddd 0bbb", test  # SBRC, SBRS
    yield "1001 10v1 AAAA Abbb", {**test, "source": Source.DATA}  # SBIC, SBIS


def _flow(word: Value) -> Iterator[_Row]:
    near, far = word[3:10].as_signed(), word[:12].as_signed()
    indirect = {"target": isa.JumpTarget.POINTER, "r": _Z}
    call = {"action": Action.CALL, "source": Source.HELD, "destination": Destination.DATA}
    ret = {"action": Action.RETURN, "source": Source.DATA}
    yield "0001 00rd dddd rrrr", {"action": Action.SKIP, "operation": AluOperation.EOR, "if_zero": 1}  # CPSE
    branch = {"action": Action.BRANCH, "constant": near, "if_zero": word[10]}
    yield "1111 0vkk kkkk ksss", branch  # BRBS, BRBC
    yield "1100 kkkk kkkk kkkk", {"action": Action.JUMP, "constant": far}  # RJMP
    yield "1001 0100 0000 1001", {"action": Action.JUMP, **indirect}  # IJMP
    yield "1101 kkkk kkkk kkkk", {**call, "constant": far}  # RCALL
    yield "1001 0101 0000 1001", {**call, **indirect}  # ICALL
    yield "1001 0101 0000 1000", ret
    yield "1001 0101 0001 1000", {**ret, "operation": AluOperation.SET_FLAGS, "flags": flag_mask("I")}  # RETI
    yield "1001 0101 1000 1000", {"action": Action.SLEEP}
