// An ELF core file, as Linux's elf_core_dump writes it for the i386.
import { closeSync, ftruncateSync, openSync, writeSync } from "node:fs";
import { Reg, USER_CS, USER_DS } from "../../cpu/registers.ts";
import {
  ELF_HEADER_SIZE,
  ElfType,
  EM_386,
  PROGRAM_HEADER_SIZE,
  type Segment,
  SegmentType,
} from "../../elf/elf.ts";
import type { Process } from "../../linux/kernel/process.ts";
import type { Thread } from "../../linux/kernel/thread.ts";
import { FPU_STATE_SIZE, saveFpuState } from "../../linux/signals/fpu-state.ts";
import { infoWords } from "../../linux/signals/frame.ts";
import { type SignalInfo, wordsOfSet } from "../../linux/signals/signal.ts";
import type { Memory } from "../../memory/memory.ts";
import { Access, PAGE_SIZE, pageOf, pageUp } from "../../memory/pages.ts";
import { auxiliaryVector } from "./auxiliary-vector.ts";

/** The x87 as FSAVE stores it, which is how a signal's FPU state begins. */
const FPU_REGISTERS_SIZE = 108;

enum Note {
  Status = 1,
  FpuRegisters = 2,
  ProcessInfo = 3,
  AuxiliaryVector = 6,
  Files = 0x46494c45,
  FxsaveRegisters = 0x46e62b7f,
  SignalInfo = 0x53494749,
}

function words(...values: number[]): Buffer {
  return Buffer.from(Uint32Array.from(values).buffer);
}

function padded(bytes: Uint8Array, size = Math.ceil(bytes.length / 4) * 4): Buffer {
  return Buffer.concat([bytes], size);
}

function note(type: Note, ...contents: Uint8Array[]): Buffer {
  const owner = Buffer.from(type === Note.FxsaveRegisters ? "LINUX\0" : "CORE\0");
  const description = Buffer.concat(contents);
  return Buffer.concat([words(owner.length, description.length, type), padded(owner), padded(description)]);
}

/** A struct elf_prstatus. */
function statusNote({ id, process, registers, signalMask }: Thread, signal: number): Buffer {
  const { general, fs, gs, eip, eflags, esp } = registers;
  const order = [Reg.ebx, Reg.ecx, Reg.edx, Reg.esi, Reg.edi, Reg.ebp, Reg.eax];
  const signals = words(signal, 0, 0, signal, 0, wordsOfSet(signalMask)[0]);
  const idsAndTimes = padded(words(id, 1, process.id, process.id), 48);
  const userRegisters = [...order.map((register) => general[register]), USER_DS, USER_DS, fs, gs, -1, eip];
  const hasFpu = 1;
  return note(
    Note.Status,
    signals,
    idsAndTimes,
    words(...userRegisters, USER_CS, eflags, esp, USER_DS, hasFpu),
  );
}

function threadNotes(thread: Thread, info: SignalInfo): Buffer[] {
  const fpu = new Uint8Array(FPU_STATE_SIZE);
  saveFpuState(thread.registers, fpu);
  return [
    statusNote(thread, info.signal),
    note(Note.SignalInfo, words(...infoWords(info))),
    note(Note.FpuRegisters, fpu.subarray(0, FPU_REGISTERS_SIZE)),
    note(Note.FxsaveRegisters, thread.registers.fpu),
  ];
}

/** A struct elf_prpsinfo, the auxiliary vector, and the mapped files. */
function processNotes(process: Process): Buffer[] {
  const { name, program, space } = process;
  const field = (text: string, size: number): Buffer =>
    padded(Buffer.from(text.slice(0, size - 1), "latin1"), size);
  const files = space.mappings().filter(({ source }) => source.file !== undefined);
  return [
    note(
      Note.ProcessInfo,
      words(0, 0, 0, process.id, 1, process.id, process.id),
      field(name, 16),
      field(program.args.join(" "), 80),
    ),
    note(Note.AuxiliaryVector, auxiliaryVector(process)),
    note(
      Note.Files,
      words(files.length, PAGE_SIZE),
      ...files.map(({ start, end, offset }) => words(start, end, offset / PAGE_SIZE)),
      Buffer.from(files.map(({ source }) => `${source.name}\0`).join(""), "latin1"),
    ),
  ];
}

function programHeader({
  type,
  offset,
  address,
  fileSize,
  memorySize,
  protection,
  alignment,
}: Segment): Buffer {
  const flags =
    (protection & Access.Read && 4) | (protection & Access.Write) | (protection & Access.Execute && 1);
  return words(type, offset, address, 0, fileSize, memorySize, flags, alignment);
}

function elfHeader(segments: number): Buffer {
  const halves = (low: number, high: number): number => low | (high << 16);
  return Buffer.concat([
    padded(Buffer.from("\x7fELF\x01\x01\x01"), 16),
    words(halves(ElfType.Core, EM_386), 1, 0, ELF_HEADER_SIZE, 0, 0),
    words(halves(ELF_HEADER_SIZE, PROGRAM_HEADER_SIZE), segments, 0),
  ]);
}

/** Pages that were never written stay holes in the file. */
function writePages(file: number, memory: Memory, { address, offset, fileSize }: Segment): void {
  for (let at = 0; at < fileSize; at += PAGE_SIZE) {
    if (!memory.isWritten(pageOf(address + at))) continue;
    writeSync(file, memory.bytes.subarray(address + at, address + at + PAGE_SIZE), 0, PAGE_SIZE, offset + at);
  }
}

/** gdb shows `first` as the thread that got the signal. Throws what the host's file system throws. */
export function writeCore(path: string, process: Process, first: Thread | undefined, info: SignalInfo): void {
  const threads = [...process.threads.values()].sort((a, b) => Number(b === first) - Number(a === first));
  const notes = Buffer.concat([
    ...threads.flatMap((thread) => threadNotes(thread, info)),
    ...processNotes(process),
  ]);
  const mappings = process.space.mappings();
  const notesOffset = ELF_HEADER_SIZE + (mappings.length + 1) * PROGRAM_HEADER_SIZE;
  const notesSegment: Segment = {
    type: SegmentType.Note,
    offset: notesOffset,
    address: 0,
    fileSize: notes.length,
    memorySize: 0,
    protection: Access.None,
    alignment: 4,
  };
  let size = pageUp(notesOffset + notes.length);
  const loads = mappings.map(({ start: address, end, protection }): Segment => {
    const memorySize = end - address;
    const fileSize = protection === Access.None ? 0 : memorySize;
    const offset = size;
    size += fileSize;
    return {
      type: SegmentType.Load,
      offset,
      address,
      fileSize,
      memorySize,
      protection,
      alignment: PAGE_SIZE,
    };
  });

  // A core holds all the program's secrets, so it is for its owner alone.
  const file = openSync(path, "w", 0o600);
  try {
    const headers = [notesSegment, ...loads].map(programHeader);
    writeSync(file, Buffer.concat([elfHeader(headers.length), ...headers, notes]));
    for (const load of loads) writePages(file, process.memory, load);
    ftruncateSync(file, size);
  } finally {
    closeSync(file);
  }
}
