import { Fxsave, type Registers } from "../../cpu/registers.ts";

/** A struct _fpstate: the x87 as FSAVE stores it, then a whole FXSAVE image. */
export const FSAVE_SIZE = 112;
export const FPU_STATE_SIZE = FSAVE_SIZE + Fxsave.Size;
const FSAVE_STACK = 28;
const FSAVE_STATUS = 108;

enum Tag {
  Valid,
  Zero,
  Special,
  Empty,
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** FXSAVE keeps one bit for each register, where FSAVE says what kind of number it holds. */
export function fullTagWord(fpu: Uint8Array): number {
  const image = viewOf(fpu);
  const top = (image.getUint16(Fxsave.Status, true) >> 11) & 7;
  let tags = 0;
  for (let register = 0; register < 8; register++) {
    const at = Fxsave.Stack + 16 * ((register - top) & 7);
    const mantissa = image.getBigInt64(at, true);
    const exponent = image.getUint16(at + 8, true) & 0x7fff;
    let tag = exponent === 0 || exponent === 0x7fff || mantissa >= 0n ? Tag.Special : Tag.Valid;
    if (exponent === 0 && mantissa === 0n) tag = Tag.Zero;
    if (!(fpu[Fxsave.Tags] & (1 << register))) tag = Tag.Empty;
    tags |= tag << (2 * register);
  }
  return tags;
}

export function saveFpuState({ fpu }: Registers, state: Uint8Array): void {
  const from = viewOf(fpu);
  const to = viewOf(state);
  to.setUint32(0, 0xffff0000 | from.getUint16(Fxsave.Control, true), true);
  to.setUint32(4, 0xffff0000 | from.getUint16(Fxsave.Status, true), true);
  to.setUint32(8, 0xffff0000 | fullTagWord(fpu), true);
  for (let index = 0; index < 8; index++) {
    const at = Fxsave.Stack + 16 * index;
    state.set(fpu.subarray(at, at + 10), FSAVE_STACK + 10 * index);
  }
  to.setUint16(FSAVE_STATUS, from.getUint16(Fxsave.Status, true), true);
  state.set(fpu, FSAVE_SIZE);
}

/** As in Linux, the x87 state comes from the FSAVE part, since that is the part which handlers edit. */
export function restoreFpuState({ fpu }: Registers, state: Uint8Array): void {
  const from = viewOf(state);
  const to = viewOf(fpu);
  fpu.set(state.subarray(FSAVE_SIZE));
  to.setUint16(Fxsave.Control, from.getUint16(0, true), true);
  to.setUint16(Fxsave.Status, from.getUint16(4, true), true);
  to.setUint16(Fxsave.Mxcsr + 2, 0, true);
  fpu[Fxsave.Tags] = 0;
  for (let index = 0; index < 8; index++) {
    if (((from.getUint16(8, true) >> (2 * index)) & 3) !== Tag.Empty) fpu[Fxsave.Tags] |= 1 << index;
    const at = FSAVE_STACK + 10 * index;
    fpu.set(state.subarray(at, at + 10), Fxsave.Stack + 16 * index);
  }
}
