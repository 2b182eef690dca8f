import { copyFileSync, readFileSync } from "node:fs";
import { join, normalize } from "node:path";
import { describe, expect, test } from "vitest";
import { formatLocation } from "../../../emu/debug/location.ts";
import { Random } from "../../../emu/random.ts";
import type { CompileOptions } from "../../support/compile.ts";
import { LONG } from "../../support/long.ts";
import { native, temporaryDirectory } from "../../support/run.ts";
import { guest, linesOf, unloaded } from "./stopped.ts";

/** Addresses spread over the functions whose names match. */
function addressesIn(program: string, functions: RegExp, most = 1500) {
  const all = linesOf("nm", ["--print-size", program]).flatMap((line) => {
    const [start, size, type, name] = line.split(" ");
    if (!/^[tw]$/i.test(type) || !functions.test(name)) return [];
    return Array.from({ length: Number.parseInt(size, 16) }, (_, at) => Number.parseInt(start, 16) + at);
  });
  return all.filter((_, index) => index % Math.ceil(all.length / most) === 0);
}

/** For each address, the file and line of each inlined function and of the real one. */
function addr2line(program: string, addresses: number[]) {
  const input = addresses.map((address) => address.toString(16)).join("\n");
  const records = linesOf("addr2line", ["-e", program, "--addresses", "--inlines"], input).join("\n");
  const clean = (line: string) =>
    /:[?0]$/.test(line) ? "?" : normalize(line.replace(/ \(discriminator.*/, ""));
  return records
    .split(/^0x.*\n/m)
    .slice(1)
    .map((record) => record.trimEnd().split("\n").map(clean));
}

const C_FUNCTIONS = /^(main|leaf|variable_frame|compare|sort|handler|interrupted|format)$/;

describe("files, lines and inlined calls are those of addr2line", () => {
  test.each<[string, string, CompileOptions, RegExp]>([
    ["C, DWARF 5, static", "stacks.c", { flags: ["-O2"] }, C_FUNCTIONS],
    ["C, DWARF 4, PIE", "stacks.c", { flags: ["-O2", "-gdwarf-4"], dynamic: true }, C_FUNCTIONS],
    ["C, DWARF 2", "stacks.c", { flags: ["-O2", "-gdwarf-2"], dynamic: true }, C_FUNCTIONS],
    ["C, compressed", "stacks.c", { flags: ["-O2", "-gz"], dynamic: true }, C_FUNCTIONS],
    [
      "C, compressed in GNU's way",
      "stacks.c",
      { flags: ["-O2", "-gz=zlib-gnu"], dynamic: true },
      C_FUNCTIONS,
    ],
    ["C++", "templates.cpp", { flags: ["-O2", "-gdwarf-4"], dynamic: true }, /^(main|_Z)/],
    ["gdc and druntime", "data.d", {}, /^_D/],
    ["LDC", "data.d", { dCompiler: "ldc" }, /^_D(main|6shapes)/],
    ["LDC, optimised", "data.d", { dCompiler: "ldc", flags: ["-O"] }, /^_D(main|6shapes)/],
  ])("%s", (_, file, options, functions) => {
    const program = guest(file, options);
    const addresses = addressesIn(program, functions);
    const { info } = unloaded(program);
    const found = addresses.map((pc) =>
      info.locate(pc).map(({ file, line }) => (file ? `${file}:${line}` : "?")),
    );
    expect(found.filter(([line]) => line !== "?").length).toBeGreaterThan(100);
    // In DWARF 5, addr2line starts a sequence in file 0, where the standard has file 1: gdc's "<no_file>".
    const isComparable = (_: unknown, index: number) => !found[index][0].includes("<no_file>");
    expect(found.filter(isComparable)).toEqual(addr2line(program, addresses).filter(isComparable));
  });

  test("LDC's DWARF 5, whose range lists addr2line cannot read, says what its DWARF 4 says", () => {
    const [old, current] = [["-O"], ["-O", "--dwarf-version=5"]].map((flags) => {
      const program = guest("data.d", { dCompiler: "ldc", flags });
      const { info } = unloaded(program);
      return addressesIn(program, /^_Dmain/).map((pc) => info.locate(pc).map(formatLocation));
    });
    expect(current.filter((calls) => calls.length > 2)).not.toEqual([]);
    expect(current).toEqual(old);
  });
});

describe("with less information", () => {
  const original = () => guest("stacks.c", { flags: ["-O2"], dynamic: true });
  const leafIn = (program: string) => {
    const address = unloaded(original()).elf.symbols.find("leaf")?.address as number;
    return formatLocation(unloaded(program).info.locate(address).at(-1) ?? { address, inlined: false });
  };
  const stripped = (...flags: string[]) => {
    const path = join(temporaryDirectory(), "server");
    native("objcopy", [...flags, original(), path]);
    return path;
  };

  test("a location falls back on the symbol, and then on the module", () => {
    expect(leafIn(original())).toBe("leaf test/emu/debug/guests/stacks.c:15");
    expect(leafIn(stripped("--strip-debug"))).toMatch(/^leaf \(server\+0x1[\da-f]{3}\)$/);
    expect(leafIn(stripped("--strip-all"))).toMatch(/^\(server\+0x1[\da-f]{3}\)$/);
  });

  test.each([[[]], [["--remove-section=.note.gnu.build-id"]]])(
    "a debug link is followed, unless stale %j",
    (flags) => {
      const program = stripped("--strip-all", ...flags);
      native("objcopy", ["--only-keep-debug", original(), `${program}.debug`]);
      native("objcopy", [`--add-gnu-debuglink=${program}.debug`, program]);
      expect(leafIn(program)).toBe(leafIn(original()));
      copyFileSync(guest("data.c", { flags: ["-O2"], dynamic: true }), `${program}.debug`);
      expect(leafIn(program)).toMatch(/^\(server\+/);
    },
  );

  test("a name cannot drive the terminal", () => {
    const location = { address: 1, inlined: false, function: "a\x1b[2J", file: "b\n.c", line: 3 };
    expect(formatLocation(location)).toBe("a\\x1b[2J b\\x0a.c:3");
  });
});

/** The program, with a few bytes of one debug section changed each time. */
function* damagedCopies(program: string) {
  const sections = unloaded(program).elf.sections.all.filter(({ name }) =>
    /^\.(debug_|eh_frame$)/.test(name),
  );
  const random = new Random(1, "damage");
  for (let round = 0; round < (LONG ? 10000 : 200); round++) {
    const bytes = readFileSync(program);
    const { offset, size } = sections[random.below(sections.length)];
    for (let left = 1 << random.below(6); left > 0; left--) {
      bytes[offset + random.below(size)] = [0, 0xff, random.below(32), random.below(256)][random.below(4)];
    }
    yield { bytes, random };
  }
}

test.each(["-gdwarf-4", "-gdwarf-5"])("damaged debug information never costs the symbols: %s", (version) => {
  const program = guest("data.c", { flags: ["-O2", version], dynamic: true });
  const { elf } = unloaded(program);
  const [main, cache] = ["main", "cache"].map((name) => elf.symbols.find(name)?.address as number);
  for (const { bytes, random } of damagedCopies(program)) {
    const { info, module } = unloaded(program, bytes, () => main + 20);
    const pc = main + random.below(400);
    const from = { eip: pc, general: new Array(8).fill(0x10000) };
    const frames = info.unwind(from, 8);
    info.backtrace(from, 8);
    info.describeStack(0x10000, frames);
    info.describeRegister(3, frames);
    info.describeThreadLocal(0x10000 - 8, 0x10000);
    info.pointerFreeRanges(module);
    expect(info.locate(pc).at(-1)?.function).toBeDefined();
    expect(info.describeStatic(cache + 4 * random.below(20))?.symbol).toBe("cache");
  }
});

test("nor does it in D, where types are looked up by name", () => {
  const program = guest("fields.d", { dCompiler: "ldc", dynamic: true });
  const main = unloaded(program).elf.symbols.find("_Dmain")?.address as number;
  for (const { bytes, random } of damagedCopies(program)) {
    const { info } = unloaded(program, bytes);
    for (const type of ["pkg.app.Token", "pkg.app.Token.Span[]"]) info.describeField(type, random.below(40));
    expect(info.locate(main + random.below(400)).at(-1)?.function).toBeDefined();
  }
});
