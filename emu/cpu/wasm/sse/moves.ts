// Instructions that move lanes about without looking at them.
import { Access } from "../../../memory/pages.ts";
import { Reg } from "../../registers.ts";
import { load, select, type Value } from "../assembler/value.ts";
import { type Emitter, memoryAt, type Operand } from "../table/emitter.ts";
import type { Row, Semantics } from "../table/row.ts";
import { type Combination, combining, mmxAndSse, readVector, vectorRow, writeVector } from "./operands.ts";
import {
  f32x4,
  f64x2,
  i8x16,
  i16x8,
  i32x4,
  i64x2,
  type Operator,
  range,
  shuffle,
  v128,
  ZERO,
} from "./simd.ts";

const move: Semantics = (e, target, source) => writeVector(e, target, readVector(e, source));
const moveUnaligned: Semantics = (e, target, source) => e.write(target, e.read(source));
const moveQuadword: Semantics = (e, target, source) => {
  const value = readVector(e, source);
  writeVector(
    e,
    target,
    source.kind === "xmm" && target.kind === "xmm" ? shuffle(value, ZERO, 8, [0, 2]) : value,
  );
};

/** Between registers, the rest of the destination stays. */
const moveScalar: Semantics = (e, target, source) => {
  if (target.kind === "memory" || source.kind === "memory") return move(e, target, source);
  const shape = source.size === 4 ? f32x4 : f64x2;
  e.write(target, shape.replace(e.read(target), shape.extract(e.read(source))));
};

const storeHigh: Semantics = (e, target, source) => e.write(target, i64x2.extract(e.read(source), 1));
const quadwords = (...picks: number[]): Semantics => combining((a, b) => shuffle(a, b, 8, picks));

function loadAndStore(
  mnemonic: string,
  prefix: string,
  opcodes: string,
  operands: string,
  emit: Semantics,
): Row[] {
  const [loads, stores] = opcodes.split(" ");
  return [
    vectorRow(mnemonic, `${prefix} 0F ${loads}`, operands, emit),
    vectorRow(mnemonic, `${prefix} 0F ${stores}`, operands.split(" ").reverse().join(" "), emit),
  ];
}

/** Interleaves the low halves of both operands, or the high halves. */
function unpack(laneSize: number, half: 0 | 1): Semantics {
  return combining((a, b, size) => {
    const count = size / laneSize / 2;
    const picks = range(count).flatMap((lane) => [half * count + lane, half * count + lane + 16 / laneSize]);
    return shuffle(a, b, laneSize, picks);
  });
}

/** An immediate as four picks of two bits. */
function fields(immediate: Value): Value[] {
  return range(4).map((lane) => immediate.shr(2 * lane).and(3));
}

const shuffleDoublewords: Combination = (_, b, __, order) => shuffle(b, b, 4, fields(order));
const shuffleLowWords: Combination = (_, b, __, order) => shuffle(b, b, 2, fields(order));
const shuffleHighWords: Combination = (_, b, __, order) =>
  shuffle(b, b, 2, [...range(4), ...fields(order).map((pick) => pick.add(4))]);
const shuffleSingles: Combination = (a, b, _, order) =>
  shuffle(
    a,
    b,
    4,
    fields(order).map((pick, lane) => pick.add(lane < 2 ? 0 : 4)),
  );
const shuffleDoubles: Combination = (a, b, _, order) => shuffle(a, b, 8, [order.bit(0), order.bit(1).add(2)]);

const insertWord: Combination = (a, b, size, place) =>
  shuffle(
    a,
    b,
    2,
    range(8).map((lane) => select(place.and(size / 2 - 1).eq(lane), 8, lane)),
  );

const extractWord: Semantics = (e, target, source, place) => {
  const words = readVector(e, source);
  e.write(target, i16x8.extract(shuffle(words, words, 2, [place.value.and(source.size / 2 - 1)])));
};

function shiftBytes(direction: 1 | -1): Semantics {
  return (e, target, count) => {
    const sources = range(16).map((at) => count.value.mul(direction).add(at));
    e.write(
      target,
      shuffle(
        e.read(target),
        ZERO,
        1,
        sources.map((at) => select(at.below(16), at, 16)),
      ),
    );
  };
}

function signs(bitmask: Operator): Semantics {
  return (e, target, source) => e.write(target, bitmask(readVector(e, source)));
}

function storeMasked(e: Emitter, source: Operand, mask: Operand): void {
  const { size } = source;
  const address = e.let(e.slot(Reg.edi).and(e.addressMask).add(e.segmentBase));
  e.address(memoryAt(address, size), Access.Write);
  const before = size === 8 ? v128.load64Zero(address) : load(size, address);
  const after = v128.bitselect(readVector(e, source), before, i8x16.gtS(ZERO, readVector(e, mask)));
  e.store(size, address, size === 8 ? i64x2.extract(after) : after);
}

function floatMoveRows(suffix: string, prefix: string, laneSize: number): Row[] {
  return [
    ...loadAndStore(`movu${suffix}`, prefix, "10 11", "Vx Wx", moveUnaligned),
    ...loadAndStore(`mova${suffix}`, prefix, "28 29", "Vx Wx", move),
    vectorRow(`movnt${suffix}`, `${prefix} 0F 2B`, "Mx Vx", move),
    vectorRow(`movl${suffix}`, `${prefix} 0F 12`, "Vx Mq", quadwords(2, 1)),
    vectorRow(`movl${suffix}`, `${prefix} 0F 13`, "Mq Vx", move),
    vectorRow(`movh${suffix}`, `${prefix} 0F 16`, "Vx Mq", quadwords(0, 2)),
    vectorRow(`movh${suffix}`, `${prefix} 0F 17`, "Mq Vx", storeHigh),
    vectorRow(`unpckl${suffix}`, `${prefix} 0F 14`, "Vx Wx", unpack(laneSize, 0)),
    vectorRow(`unpckh${suffix}`, `${prefix} 0F 15`, "Vx Wx", unpack(laneSize, 1)),
    vectorRow(`movmsk${suffix}`, `${prefix} 0F 50`, "Gd Ux", signs((laneSize === 4 ? i32x4 : i64x2).bitmask)),
  ];
}

export function moveRows(): Row[] {
  return [
    ...floatMoveRows("ps", "NP", 4),
    ...floatMoveRows("pd", "66", 8),
    ...loadAndStore("movss", "F3", "10 11", "Vd Wd", moveScalar),
    ...loadAndStore("movsd", "F2", "10 11", "Vq Wq", moveScalar),
    vectorRow("movhlps", "NP 0F 12", "Vx Ux", quadwords(3, 1)),
    vectorRow("movlhps", "NP 0F 16", "Vx Ux", quadwords(0, 2)),

    ...loadAndStore("movd", "NP", "6E 7E", "Pq Ed", move),
    ...loadAndStore("movd", "66", "6E 7E", "Vx Ed", move),
    ...loadAndStore("movq", "NP", "6F 7F", "Pq Qq", move),
    ...loadAndStore("movdqa", "66", "6F 7F", "Vx Wx", move),
    ...loadAndStore("movdqu", "F3", "6F 7F", "Vx Wx", moveUnaligned),
    vectorRow("movq", "F3 0F 7E", "Vq Wq", moveQuadword),
    vectorRow("movq", "66 0F D6", "Wq Vq", moveQuadword),
    vectorRow("movq2dq", "F3 0F D6", "Vx Nq", move),
    vectorRow("movdq2q", "F2 0F D6", "Pq Ux", move),
    vectorRow("movntq", "NP 0F E7", "Mq Pq", move),
    vectorRow("movntdq", "66 0F E7", "Mx Vx", move),
    vectorRow("movnti", "NP 0F C3", "Md Gd", moveUnaligned),
    vectorRow("maskmovq", "NP 0F F7", "Pq Nq", storeMasked),
    vectorRow("maskmovdqu", "66 0F F7", "Vx Ux", storeMasked),

    ...["bw", "wd", "dq"].flatMap((lanes, log) => [
      ...mmxAndSse(`punpckl${lanes}`, `6${log}`, "Pq Qd", unpack(1 << log, 0)),
      ...mmxAndSse(`punpckh${lanes}`, `6${"89A"[log]}`, "Pq Qq", unpack(1 << log, 1)),
    ]),
    vectorRow("punpcklqdq", "66 0F 6C", "Vx Wx", unpack(8, 0)),
    vectorRow("punpckhqdq", "66 0F 6D", "Vx Wx", unpack(8, 1)),
    vectorRow("pshufw", "NP 0F 70", "Pq Qq Ib", combining(shuffleLowWords)),
    vectorRow("pshufd", "66 0F 70", "Vx Wx Ib", combining(shuffleDoublewords)),
    vectorRow("pshuflw", "F2 0F 70", "Vx Wx Ib", combining(shuffleLowWords)),
    vectorRow("pshufhw", "F3 0F 70", "Vx Wx Ib", combining(shuffleHighWords)),
    vectorRow("shufps", "NP 0F C6", "Vx Wx Ib", combining(shuffleSingles)),
    vectorRow("shufpd", "66 0F C6", "Vx Wx Ib", combining(shuffleDoubles)),
    vectorRow("psrldq", "66 0F 73 /3", "Ux Ib", shiftBytes(1)),
    vectorRow("pslldq", "66 0F 73 /7", "Ux Ib", shiftBytes(-1)),
    ...mmxAndSse("pinsrw", "C4", "Pq Ew Ib", combining(insertWord)),
    ...mmxAndSse("pextrw", "C5", "Gd Nq Ib", extractWord),
    ...mmxAndSse("pmovmskb", "D7", "Gd Nq", signs(i8x16.bitmask)),
  ];
}
