// What translated code must get right although it has assumed otherwise.
import { describe, expect, onTestFinished, test } from "vitest";
import { Exit } from "../../../../emu/cpu/cpu.ts";
import { Reg } from "../../../../emu/cpu/registers.ts";
import { Access, PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import { assemble } from "../assemble.ts";
import { ANY_ACCESS, BareCpu, CODE, DATA, DATA_SIZE, STACK_TOP } from "./bare-cpu.ts";

const FAR = CODE + PAGE_SIZE;
const END = DATA + DATA_SIZE;

describe.each([0, 10, Number.POSITIVE_INFINITY])("with code hot after %d runs", (hotAfter) => {
  /** `far` goes on a page of its own. */
  function load(source: string, far = "") {
    const bare = new BareCpu(
      assemble(`${source}; int 0x80; .org ${PAGE_SIZE}; callee: ${far}`, CODE),
      hotAfter,
    );
    onTestFinished(() => bare.dispose());
    return bare;
  }
  const sumOfCalls = "xor ebx, ebx; mov ecx, 100; 1: call callee; add ebx, eax; loop 1b";
  const sum = (bare: BareCpu) => [bare.restart().run(), bare.registers.general[Reg.ebx]];
  // The short one is inlined, and the long one linked.
  const callees = ["mov eax, 1; ret", "mov eax, 1; .fill 200, 1, 0x90; ret"];

  test.each(callees)("a hot callee that the host rewrites, remaps or protects is noticed: %s", (callee) => {
    const bare = load(sumOfCalls, callee);
    expect([sum(bare), sum(bare)]).toEqual(Array(2).fill([Exit.SystemCall, 100]));
    bare.write(FAR + 1, [2]);
    expect(sum(bare)).toEqual([Exit.SystemCall, 200]);
    bare.memory.map(FAR, PAGE_SIZE, ANY_ACCESS);
    bare.write(FAR, assemble("mov eax, 3; ret"));
    expect([sum(bare), sum(bare)]).toEqual(Array(2).fill([Exit.SystemCall, 300]));
    bare.memory.protect(FAR, PAGE_SIZE, Access.Read);
    expect([...sum(bare), bare.registers.eip]).toEqual([Exit.MemoryFault, 0, FAR]);
  });

  test.each(callees)("a loop that rewrites its callee calls the new one: %s", (callee) => {
    const patch = "cmp ecx, 50; jne 2f; mov byte ptr [callee + 1], 7; 2:";
    const bare = load(`mov ecx, 100; 1: ${patch} call callee; add ebx, eax; loop 1b`, callee);
    expect(sum(bare)).toEqual([Exit.SystemCall, 50 * 1 + 50 * 7]);
  });

  test("a callee that rewrites its caller returns to the new code", () => {
    const bare = load(
      "mov ecx, 100; 1: call callee; patched: add ebx, 1; loop 1b",
      ".fill 200, 1, 0x90; cmp ecx, 50; jne 1f; mov byte ptr [patched + 2], 7; 1: ret",
    );
    expect(sum(bare)).toEqual([Exit.SystemCall, 50 * 1 + 50 * 7]);
  });

  test("code that changes in every round still runs", () => {
    const bare = load("mov ecx, 20000; 1: mov [2f + 1], ecx; 2: mov eax, 0; add ebx, eax; loop 1b");
    expect(sum(bare)).toEqual([Exit.SystemCall, (20000 * 20001) / 2]);
  });

  test("an instruction that lies across two pages follows a change to the second", () => {
    const bare = load(sumOfCalls.replace("callee", "callee + 0xffe"), ".fill 0xffe; mov eax, 1; ret");
    expect([sum(bare), sum(bare)]).toEqual(Array(2).fill([Exit.SystemCall, 100]));
    bare.write(FAR + PAGE_SIZE, [1]);
    expect(sum(bare)).toEqual([Exit.SystemCall, 100 * 0x101]);
  });

  test.each(["callee", "callee - 2"])("code at %s waits for its page to be read from a file", (start) => {
    const bare = load(sumOfCalls.replace("callee", start));
    const address = start === "callee" ? FAR : FAR - 2;
    const code = assemble("mov eax, 0x10001; ret");
    bare.write(address, code.subarray(0, FAR - address));
    bare.memory.evict(FAR, PAGE_SIZE);
    bare.memory.events.fetch = (page) => {
      bare.memory.supply(page, code.subarray(FAR - address), false);
      return true;
    };
    expect(sum(bare)).toEqual([Exit.SystemCall, 100 * 0x10001]);
  });

  test("a loop of more code than the block cache holds runs through", () => {
    const bare = load("mov ecx, 3; 1: call edx; loop 1b");
    // Translating so much would take long.
    const [start, increments] = [0x10000000, hotAfter === 0 ? 4000 : 200_000];
    bare.memory.map(start, 64 * PAGE_SIZE, ANY_ACCESS);
    bare.write(start, assemble(`.rept ${increments}; inc ebx; .endr; ret`));
    bare.registers.general[Reg.edx] = start;
    expect(sum(bare)).toEqual([Exit.SystemCall, 3 * increments]);
  });

  test.each(["call callee", "call edx"])(
    "recursion by `%s` goes as deep as the stack, and no deeper",
    (call) => {
      const bare = load(`mov edx, offset callee; call callee`, `dec ecx; jz 1f; ${call}; 1: inc ebx; ret`);
      bare.registers.general[Reg.ecx] = 2_000_000;
      expect(sum(bare)).toEqual([Exit.SystemCall, 2_000_000]);
      expect([bare.restart().run(), bare.memory.refusal.address]).toEqual([
        Exit.MemoryFault,
        STACK_TOP - (8 << 20) - 4,
      ]);
    },
  );

  test("a chain of tail calls, and calls that never return, do not fill the host's stack", () => {
    const bare = load(
      "mov ecx, 1; call callee; mov ecx, 1; call other; mov ecx, 500000; call callee; mov ecx, 500000; 1: call 2f; 2: call 3f; nop; 3: add esp, 8; loop 1b",
      "inc ebx; dec ecx; jnz other; ret; other: inc ebx; dec ecx; jnz callee; ret",
    );
    expect([...sum(bare), bare.registers.esp]).toEqual([Exit.SystemCall, 500_002, STACK_TOP]);
  });

  test.each([
    ["mov eax, [esi]", Access.Read, 3],
    ["add [esi], cx", Access.Write, 1],
    ["movups [esi], xmm0", Access.Write, 15],
    ["fstp tbyte ptr [esi]", Access.Write, 9],
  ])("`%s` faults where it first straddles into a hole, and resumes", (instruction, access, reach) => {
    const bare = load(
      `mov esi, ${END - 6000}; mov ecx, 6100; 1: mov [esi - 1], cl; inc ebx; ${instruction}; inc esi; loop 1b`,
    );
    const { memory, registers } = bare;
    expect(sum(bare)).toEqual([Exit.MemoryFault, 6001 - reach]);
    expect([registers.general[Reg.esi], registers.eip, bare.instructions]).toEqual([
      END - reach,
      CODE + 14,
      4 + 5 * (6000 - reach),
    ]);
    expect(memory.refusal).toMatchObject({ address: END, access });
    memory.map(END, PAGE_SIZE, Access.ReadWrite);
    expect([bare.run(), registers.general[Reg.ebx], bare.instructions]).toEqual([
      Exit.SystemCall,
      6100,
      3 + 5 * 6100,
    ]);
  });

  test.each([
    "1: jmp 1b",
    "1: xor eax, eax; jz 1b",
    "mov eax, offset 1f; 1: jmp eax",
    "1: push offset 1b; ret",
    "1: pop eax; call 1b",
  ])("`%s` is preempted", (spin) => {
    const bare = load(`push eax; ${spin}`);
    expect([bare.run(10_000), bare.run(10_000)]).toEqual([Exit.Preempted, Exit.Preempted]);
    expect(bare.instructions).toBeLessThan(20_005);
  });

  test("`into` traps with eip past it, and only on overflow", () => {
    const bare = load("mov eax, 0x7fffff00; 1: inc eax; into; jmp 1b");
    expect([bare.run(), bare.registers.eax, bare.registers.eip]).toEqual([
      Exit.ProtectionFault,
      2 ** 31,
      CODE + 7,
    ]);
  });
});
