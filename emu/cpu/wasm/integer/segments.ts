import { Access } from "../../../memory/pages.ts";
import { Exit } from "../../cpu.ts";
import { FIRST_TLS_ENTRY, Reg, TLS_ENTRIES, USER_CS, USER_DS } from "../../registers.ts";
import { i32, load, select, type Value } from "../assembler/value.ts";
import { State } from "../state.ts";
import type { Emitter, Operand } from "../table/emitter.ts";
import { type Row, row, type Semantics, type Traits } from "../table/row.ts";
import { setEflags } from "./eflags.ts";

/** In the order of their encoding. */
enum Segment {
  es,
  cs,
  ss,
  ds,
  fs,
  gs,
}

const SEGMENTS = [Segment.es, Segment.cs, Segment.ss, Segment.ds, Segment.fs, Segment.gs];

function selectorIn(segment: Segment): Value {
  if (segment >= Segment.fs) return load(4, segment === Segment.fs ? State.Fs : State.Gs);
  return i32(segment === Segment.cs ? USER_CS : USER_DS);
}

/** The low two bits of a selector ask for a privilege level. */
function selects(selector: Value, flat: number): Value {
  return selector.or(3).eq(flat);
}

/** Only fs and gs can change. The others accept the one selector that they hold. */
function loadSegment(e: Emitter, segment: Segment, selector: Value): void {
  if (segment < Segment.fs) {
    e.faultIf(selector.ne(selectorIn(segment)), Exit.ProtectionFault);
    return;
  }
  const entry = e.let(selector.shr(3).sub(FIRST_TLS_ENTRY));
  const isTls = e.let(entry.below(TLS_ENTRIES).and(selector.bit(2).isZero()));
  const isFlat = selects(selector, 3).or(selects(selector, USER_DS)).or(selects(selector, USER_CS));
  e.faultIf(isTls.or(isFlat).isZero(), Exit.ProtectionFault);
  const base = load(4, select(isTls, entry.shl(2).add(State.TlsBases), State.Zero));
  e.store(4, segment === Segment.fs ? State.Fs : State.Gs, selector);
  e.store(4, segment === Segment.fs ? State.FsBase : State.GsBase, base);
}

function stackRows(segment: Segment, push: string, pop?: string): Row[] {
  const popSegment: Semantics = (e) => {
    loadSegment(e, segment, e.read(e.relative(Reg.esp, 0, 2)));
    e.advance(Reg.esp, e.operandSize);
  };
  return [
    row("push", push, "", (e) => e.push(selectorIn(segment)), { sized: true }),
    ...(pop ? [row("pop", pop, "", popSegment, { sized: true })] : []),
  ];
}

function moveRows(segment: Segment): Row[] {
  const store: Semantics = (e, target) => e.write(target, selectorIn(segment));
  const rows = [row("mov", `8C /${segment}`, "Rv", store), row("mov", `8C /${segment}`, "Mw", store)];
  if (segment === Segment.cs) return rows;
  return [
    ...rows,
    row("mov", `8E /${segment}`, "Ew", (e, source) => loadSegment(e, segment, e.read(source))),
  ];
}

/** Loads the selector of a far pointer, which may be two immediates, and returns its offset. */
function loadFar(e: Emitter, segment: Segment, pointer: Operand, selector?: Operand): Value {
  if (selector) {
    loadSegment(e, segment, selector.value);
    return pointer.value;
  }
  const address = e.address(pointer, Access.Read);
  loadSegment(e, segment, e.let(load(2, address, e.operandSize)));
  return e.let(load(e.operandSize, address));
}

function loadPointer(segment: Segment): Semantics {
  return (e, target, pointer) => e.write(target, loadFar(e, segment, pointer));
}

const jumpFar: Semantics = (e, pointer, selector) => e.jump(loadFar(e, Segment.cs, pointer, selector));

const callFar: Semantics = (e, pointer, selector) => {
  const target = loadFar(e, Segment.cs, pointer, selector);
  e.check(e.let(e.slot(Reg.esp).sub(2 * e.operandSize)), 2 * e.operandSize, Access.Write);
  e.push(USER_CS);
  e.push(e.next);
  e.jump(target);
};

const returnFar: Semantics = (e, arguments_) => {
  const target = loadFar(e, Segment.cs, e.relative(Reg.esp, 0, 2 * e.operandSize));
  e.advance(Reg.esp, i32(2 * e.operandSize).add(arguments_?.value ?? 0));
  e.jump(target);
};

const returnFromInterrupt: Semantics = (e) => {
  const size = e.operandSize;
  const frame = e.relative(Reg.esp, 0, 3 * size);
  const target = loadFar(e, Segment.cs, frame);
  setEflags(e, e.let(load(size, frame.value, 2 * size)));
  e.advance(Reg.esp, 3 * size);
  e.jump(target);
};

const adjustPrivilege: Semantics = (e, target, source) => {
  const place = e.modify(target);
  const [selector, wanted] = [e.read(place), e.read(source).and(3)];
  const raised = e.let(selector.and(3).below(wanted));
  e.write(place, select(raised, selector.and(~3).or(wanted), selector));
  e.flags.set({ ZF: raised });
};

export function segmentRows(): Row[] {
  const far: Traits = { sized: true, interpreted: true, flow: "jump" };
  return [
    ...SEGMENTS.flatMap(moveRows),
    ...stackRows(Segment.es, "06", "07"),
    ...stackRows(Segment.cs, "0E"),
    ...stackRows(Segment.ss, "16", "17"),
    ...stackRows(Segment.ds, "1E", "1F"),
    ...stackRows(Segment.fs, "0F A0", "0F A1"),
    ...stackRows(Segment.gs, "0F A8", "0F A9"),
    row("les", "C4", "Gv Mp", loadPointer(Segment.es)),
    row("lds", "C5", "Gv Mp", loadPointer(Segment.ds)),
    row("lss", "0F B2", "Gv Mp", loadPointer(Segment.ss)),
    row("lfs", "0F B4", "Gv Mp", loadPointer(Segment.fs)),
    row("lgs", "0F B5", "Gv Mp", loadPointer(Segment.gs)),
    row("jmp", "EA", "Iv Iw", jumpFar, far),
    row("jmp", "FF /5", "Mp", jumpFar, far),
    row("call", "9A", "Iv Iw", callFar, far),
    row("call", "FF /3", "Mp", callFar, far),
    row("retf", "CB", "", returnFar, far),
    row("retf", "CA", "Iw", returnFar, far),
    row("iretd", "CF", "", returnFromInterrupt, far),
    row("arpl", "63", "Ew Gw", adjustPrivilege),
  ];
}
