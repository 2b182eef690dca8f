import { createHash } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { compile } from "../support/compile.ts";
import { gcemuJson, qemu, temporaryDirectory } from "../support/run.ts";

const onQemu = (name, ...args) => qemu(`guest/bin/${name}`, args);

function textFile(text) {
  const path = join(temporaryDirectory(), "text");
  writeFileSync(path, text);
  return path;
}

describe("the benchmarks' answers", () => {
  it.each([0, 111, 112, 128, 1000])("concpu gives the SHA-512 of %i bytes", (length) => {
    const text = Buffer.from(Array.from({ length }, (_, i) => i * 7));
    const digest = createHash("sha512").update(text).digest("hex");
    expect(onQemu("concpu", "2", "2", textFile(text)).stdout).toBe(`${digest}\n`);
  });

  it("split doubles its text once, and finds the words", () => {
    expect(onQemu("split", textFile(" one\ttwo\r\n\nthree "), "2").stdout).toBe("6 words in 34 bytes\n");
  });

  it("tree builds the 8,414 nodes of the run of 2009", () => {
    const counts = onQemu("tree", "-m", "4", "6").stdout.match(/\d+(?= nodes)/g);
    expect(counts.reduce((total, count) => total + Number(count), 0)).toBe(8414);
  });

  it("bh conserves energy", () => {
    const energyAfter = (steps) => Number(onQemu("bh", "-b", "200", "-s", steps).stdout.split(" ").at(-1));
    expect(energyAfter("10") / energyAfter("1")).toBeCloseTo(1, 2);
  });

  it("voronoi gives the same in D", () => {
    const program = compile("experiments/programs/voronoi.d", { flags: ["-O2"] });
    expect(qemu(program, ["-n", "1000"])).toMatchObject({
      status: 0,
      stdout: onQemu("voronoi", "-n", "1000").stdout,
    });
  });

  it("sbtree gives the same with Boehm's collector", () => {
    const program = compile("guest/bench/sbtree.c", { flags: ["-O2", "-DBOEHM", "-lgc"] });
    expect(qemu(program, ["9"])).toMatchObject({ status: 0, stdout: onQemu("sbtree", "9").stdout });
    expect(gcemuJson(["run", program, "4"]).json.runtime).toBe("Boehm");
  });
});

it.each([
  ["voronoi -n", "-n needs a value"],
  ["voronoi -n 0", "POINTS must be a whole number from 1 to 1048576, not '0'"],
  ["voronoi -n 12x", "not '12x'"],
  ["voronoi -n 4294967297", "not '4294967297'"],
  ["sbtree -1", "unexpected argument '-1'; usage: sbtree [DEPTH]"],
  ["bigarr 1 1 1", "unexpected argument '1'"],
  ["em3d -n 10", "the degree, 300, is more than the 10 nodes"],
  ["split no-such-file", "cannot read no-such-file"],
  ["split guest", "Is a directory"],
])("%s is refused", (line, cause) => {
  const [name, ...args] = line.split(" ");
  expect(onQemu(name, ...args)).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining(cause),
  });
});
