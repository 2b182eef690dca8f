import { Reg } from "../../registers.ts";
import { select, type Value } from "../assembler/value.ts";
import { CONDITIONS } from "../flags.ts";
import { AL, type Emitter, memoryAt, register } from "../table/emitter.ts";
import { byte, type Row, row, type Semantics } from "../table/row.ts";
import { add, subtract } from "./arithmetic.ts";

const move: Semantics = (e, target, source) => e.write(target, e.read(source));

const moveSigned: Semantics = (e, target, source) => e.write(target, e.read(source).signExtend(source.size));

const extendAccumulator: Semantics = (e) =>
  moveSigned(e, register(Reg.eax, e.operandSize), register(Reg.eax, e.operandSize / 2));

const extendIntoEdx: Semantics = (e) =>
  e.write(register(Reg.edx, e.operandSize), e.slot(Reg.eax).signExtend(e.operandSize).sar(31));

const translate: Semantics = (e) => {
  const offset = e.slot(Reg.ebx).add(e.read(AL)).and(e.addressMask);
  move(e, AL, memoryAt(e.let(offset.add(e.segmentBase)), 1));
};

const exchange: Semantics = (e, first, second) => {
  const place = e.modify(first);
  const value = e.read(place);
  move(e, place, second);
  e.write(second, value);
};

const exchangeAndAdd: Semantics = (e, target, source) => {
  const place = e.modify(target);
  const value = e.read(place);
  const sum = add(e, place.size, value, e.read(source));
  e.write(source, value);
  e.write(place, sum);
};

const compareAndExchange: Semantics = (e, target, source) => {
  const place = e.modify(target);
  const accumulator = register(Reg.eax, place.size);
  const [expected, found] = [e.read(accumulator), e.read(place)];
  subtract(e, place.size, expected, found);
  const replacement = e.let(select(expected.eq(found), e.read(source), found));
  e.write(accumulator, found);
  e.write(place, replacement);
};

function pair(e: Emitter, high: Reg, low: Reg): Value {
  return e.slot(high).widen().shl(32).or(e.slot(low).widen());
}

const compareAndExchange8: Semantics = (e, target) => {
  const place = e.modify(target);
  const found = e.read(place);
  const equal = e.let(found.eq(pair(e, Reg.edx, Reg.eax)));
  e.write(place, select(equal, pair(e, Reg.ecx, Reg.ebx), found));
  e.setSlot(Reg.eax, found.low());
  e.setSlot(Reg.edx, found.high());
  e.flags.set({ ZF: equal });
};

function conditionalRows(name: string, number: number): Row[] {
  return [
    row(`cmov${name}`, `0F ${byte(0x40 + number)}`, "Gv Ev", (e, target, source) => {
      const value = e.read(source);
      e.write(target, select(e.flags.condition(number), value, e.read(target)));
    }),
    row(`set${name}`, `0F ${byte(0x90 + number)}`, "Eb", (e, target) =>
      e.write(target, e.flags.condition(number)),
    ),
  ];
}

export function moveRows(): Row[] {
  const lockable = { lockable: true };
  return [
    row("mov", "88", "Eb Gb", move),
    row("mov", "89", "Ev Gv", move),
    row("mov", "8A", "Gb Eb", move),
    row("mov", "8B", "Gv Ev", move),
    row("mov", "A0", "AL Ob", move),
    row("mov", "A1", "eAX Ov", move),
    row("mov", "A2", "Ob AL", move),
    row("mov", "A3", "Ov eAX", move),
    row("mov", "B0+", "Zb Ib", move),
    row("mov", "B8+", "Zv Iv", move),
    row("mov", "C6 /0", "Eb Ib", move),
    row("mov", "C7 /0", "Ev Iv", move),
    row("lea", "8D", "Gv Lv", move),
    row("movzx", "0F B6", "Gv Eb", move),
    row("movzx", "0F B7", "Gv Ew", move),
    row("movsx", "0F BE", "Gv Eb", moveSigned),
    row("movsx", "0F BF", "Gv Ew", moveSigned),
    row("cwde", "98", "", extendAccumulator, { sized: true }),
    row("cdq", "99", "", extendIntoEdx, { sized: true }),
    row("xlatb", "D7", "", translate),
    row("xchg", "86", "Eb Gb", exchange, lockable),
    row("xchg", "87", "Ev Gv", exchange, lockable),
    row("xchg", "90+", "Zv eAX", exchange),
    row("xadd", "0F C0", "Eb Gb", exchangeAndAdd, lockable),
    row("xadd", "0F C1", "Ev Gv", exchangeAndAdd, lockable),
    row("cmpxchg", "0F B0", "Eb Gb", compareAndExchange, lockable),
    row("cmpxchg", "0F B1", "Ev Gv", compareAndExchange, lockable),
    row("cmpxchg8b", "0F C7 /1", "Mq", compareAndExchange8, lockable),
    ...CONDITIONS.flatMap(conditionalRows),
  ];
}
