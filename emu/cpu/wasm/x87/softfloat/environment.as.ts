// The control and status words, and the images in which the whole state is saved.
import { FPU_IMAGE, Readiness, SignExp } from "../layout.ts";
import { Exception } from "./rounding.as.ts";
import { C0, C2, C3, physical, st, state } from "./stack.as.ts";

/** An FXSAVE image. The registers follow. */
@unmanaged
class Image {
  control: u16;
  status: u16;
  /** A bit for each of R0 to R7 that is not empty. */
  tags: u16;
  opcode: u16;
  instruction: u32;
  codeSelector: u32;
  operand: u32;
  dataSelector: u32;
  mxcsr: u32;
  mxcsrMask: u32;
}

/** @inline */
const image = changetype<Image>(FPU_IMAGE);
const IMAGE_STACK = FPU_IMAGE + offsetof<Image>();
/** The header, eight x87 registers and eight XMM registers. */
const IMAGE_USED = 288;

const DEFAULT_CONTROL = 0x37f;
/** Rounding, and the mask for inexact results. */
const MODE_BITS = 0xc20;
/** The error summary and busy bits. */
const PENDING_BITS = 0x8080;

const enum Tag {
  Valid,
  Zero,
  Special,
  Empty,
}

function flags(): Exception {
  return state.flags | (state.inexactBits === 0 ? 0 : Exception.Inexact);
}

function setFlags(raised: Exception): void {
  state.flags = raised;
  state.inexactBits = 0;
}

function setControl(control: i32): void {
  image.control = u16((control & 0x1f3f) | 0x40);
  state.mode = (control ^ DEFAULT_CONTROL) & MODE_BITS ? SignExp.Irregular : 0;
  const precision = (control >> 8) & 3;
  state.unused = precision === 0 ? 40 : precision === 2 ? 11 : 0;
  state.readiness = flags() & ~control & Exception.All ? Readiness.Pending : Readiness.Ready;
}

function setWords(control: i32, status: i32): void {
  setFlags(status & (Exception.All | Exception.StackFault));
  state.conditions = status & (C0 | C2 | C3);
  state.c1 = (status >> 9) & 1;
  state.top = (status >> 7) & 0x70;
  setControl(control);
}

function statusWord(): i32 {
  const summary = state.readiness === Readiness.Pending ? PENDING_BITS : 0;
  return flags() | state.conditions | (state.c1 << 9) | (state.top << 7) | summary;
}

function setEmpty(index: i32, empty: bool): void {
  const register = physical(index);
  register.signExp = (register.signExp & ~SignExp.Empty) | (empty ? SignExp.Empty : 0);
}

function tagOf(index: i32): Tag {
  const register = physical(index);
  if (register.isEmpty) return Tag.Empty;
  // MMX tags whatever it writes as irregular. That is correct here, since it sets the exponent to all ones.
  if (register.signExp & SignExp.Irregular) return Tag.Special;
  return register.significand === 0 ? Tag.Zero : Tag.Valid;
}

function loadStack(address: usize, stride: i32): void {
  for (let index = 0; index < 8; index++, address += stride) {
    st(index).setBits(load<u16>(address + 8), load<u64>(address));
  }
}

function storeStack(address: usize, stride: i32): void {
  for (let index = 0; index < 8; index++, address += stride) {
    store<u64>(address, st(index).significand);
    store<u16>(address + 8, st(index).signExp);
  }
}

function unpack(): void {
  if (state.readiness === Readiness.Mmx) state.readiness = Readiness.Ready;
  if (state.readiness !== Readiness.Packed) return;
  setWords(image.control, image.status);
  loadStack(IMAGE_STACK, 16);
  for (let index = 0; index < 8; index++) setEmpty(index, !((image.tags >> u16(index)) & 1));
}

/** Brings the image up to date. */
export function pack(): void {
  if (state.readiness === Readiness.Packed) return;
  let tags = 0;
  for (let index = 0; index < 8; index++) tags |= i32(!physical(index).isEmpty) << index;
  image.status = u16(statusWord());
  image.tags = u16(tags);
  storeStack(IMAGE_STACK, 16);
}

/** Readies the state for an instruction that waits. True if an unmasked exception is pending instead. */
export function fwait(): bool {
  unpack();
  return state.readiness === Readiness.Pending;
}

export function fldcw(control: i32): void {
  setControl(control);
}

export function fnstsw(): i32 {
  unpack();
  return statusWord();
}

export function fnclex(): void {
  unpack();
  setFlags(0);
  state.readiness = Readiness.Ready;
}

export function fninit(): void {
  unpack();
  setWords(DEFAULT_CONTROL, 0);
  emms();
  image.opcode = 0;
  image.instruction = image.codeSelector = image.operand = image.dataSelector = 0;
}

/** The environment is seven fields, each of `width` bytes: 4, or 2 under an operand-size prefix. */
function storeField(address: usize, width: i32, index: i32, value: u32): void {
  if (width === 4) store<u32>(address + index * 4, value);
  else store<u16>(address + index * 2, value);
}

function loadField(address: usize, width: i32, index: i32): u32 {
  return width === 4 ? load<u32>(address + index * 4) : load<u16>(address + index * 2);
}

export function fnstenv(address: usize, width: i32): void {
  const reserved: u32 = 0xffff0000;
  unpack();
  let tags = 0;
  for (let index = 0; index < 8; index++) tags |= tagOf(index) << (2 * index);
  storeField(address, width, 0, reserved | image.control);
  storeField(address, width, 1, reserved | statusWord());
  storeField(address, width, 2, reserved | tags);
  storeField(address, width, 3, image.instruction);
  storeField(address, width, 4, (u32(image.opcode) << 16) | (image.codeSelector & 0xffff));
  storeField(address, width, 5, image.operand);
  storeField(address, width, 6, reserved | image.dataSelector);
  setControl(image.control | Exception.All);
}

function loadTags(address: usize, width: i32): void {
  const tags = i32(loadField(address, width, 2));
  for (let index = 0; index < 8; index++) setEmpty(index, ((tags >> (2 * index)) & 3) === Tag.Empty);
}

export function fldenv(address: usize, width: i32): void {
  setWords(loadField(address, width, 0), loadField(address, width, 1));
  loadTags(address, width);
  image.instruction = loadField(address, width, 3);
  image.codeSelector = loadField(address, width, 4) & 0xffff;
  image.opcode = u16((loadField(address, width, 4) >> 16) & 0x7ff);
  image.operand = loadField(address, width, 5);
  image.dataSelector = loadField(address, width, 6) & 0xffff;
}

export function fnsave(address: usize, width: i32): void {
  fnstenv(address, width);
  storeStack(address + 7 * width, 10);
  fninit();
}

export function frstor(address: usize, width: i32): void {
  fldenv(address, width);
  loadStack(address + 7 * width, 10);
  loadTags(address, width);
}

export function fxsave(address: usize): void {
  pack();
  memory.copy(address, FPU_IMAGE, IMAGE_USED);
}

/** True, with nothing changed, if the image sets a reserved bit of MXCSR. */
export function fxrstor(address: usize): bool {
  const mask = image.mxcsrMask;
  if (changetype<Image>(address).mxcsr & ~mask) return true;
  memory.copy(FPU_IMAGE, address, IMAGE_USED);
  image.mxcsrMask = mask;
  // Unpacking at once drops the reserved bits of the control and status words.
  state.readiness = Readiness.Packed;
  unpack();
  return false;
}

/** What every MMX instruction does to the x87, after `fwait`. */
export function enterMmx(): void {
  state.readiness = Readiness.Mmx;
  state.top = 0;
  for (let index = 0; index < 8; index++) setEmpty(index, false);
}

export function emms(): void {
  state.top = 0;
  for (let index = 0; index < 8; index++) setEmpty(index, true);
}
