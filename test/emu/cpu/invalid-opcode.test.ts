import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { explainInvalidOpcode } from "../../../emu/cpu/invalid-opcode.ts";
import { assemble } from "./assemble.ts";

test.each([
  ["vaddps ymm0, ymm1, ymm2", "AVX", "-mno-avx"],
  ["vpaddd zmm0, zmm1, zmm2", "AVX-512", "-mno-avx512f"],
  ["haddpd xmm0, xmm1", "SSE3", "-mno-sse3"],
  ["pshufb xmm0, [eax+0x1c]", "SSSE3", "-mno-ssse3"],
  ["pmulld xmm0, xmm1", "SSE4.1", "-mno-sse4.1"],
  ["andn eax, ebx, ecx", "BMI1", "-mno-bmi"],
  ["popcnt eax, ebx", "POPCNT", "-mno-popcnt"],
  ["rdrand eax", "RDRAND", "-mno-rdrnd"],
])("%s needs %s, and GCC knows the flag that avoids it", (source, extension, flag) => {
  expect(explainInvalidOpcode(assemble(source), 0)).toEqual({
    disassembly: source,
    advice: `It needs ${extension}, and gcemu stops at SSE2. Build with ${flag}, or with -march=pentium4 (for LDC, -mcpu=pentium4).`,
  });
  execFileSync("gcc", ["-m32", flag, "-E", "-"], { input: "" });
});

test("an extension without a flag of its own gets the baseline", () => {
  expect(explainInvalidOpcode(assemble("rdtscp"), 0).advice).toMatch(
    /needs RDTSCP.* Build with -march=pentium4/,
  );
});

test("a trap and bytes that are no instruction are not blamed on the compiler", () => {
  expect(explainInvalidOpcode(Uint8Array.of(0x0f, 0x0b), 0).advice).toContain("__builtin_trap");
  expect(explainInvalidOpcode(Uint8Array.of(0xff, 0xff, 1, 2, 3), 0).disassembly).toBe("(bad) ff ff 01 02");
  expect(explainInvalidOpcode(new Uint8Array(), 0).advice).toContain("no instruction");
});
