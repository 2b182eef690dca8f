// The session of docs/sockets.md.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, it, onTestFinished } from "vitest";
import { packagePath } from "../../../emu/package-root.ts";
import { run } from "../../../src/index.ts";
import { exchange, freePort, hostServer } from "../../support/client.ts";
import { compile } from "../../support/compile.ts";
import { gcemu } from "../../support/run.ts";

const REQUEST = "GET / HTTP/1.0\r\n\r\n";
const server = () => compile("guest/examples/server.d");

it("leaks names a server's leak after Ctrl-C", async () => {
  const port = await freePort();
  const args = ["leaks", "--publish", String(port), server(), String(port)];
  const child = spawn(process.execPath, [packagePath("bin", "gcemu.js"), ...args]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const printed = child.stderr.toArray();
  for (let round = 0; round < 20; round++) {
    const replies = await Promise.all(Array.from({ length: 10 }, () => exchange(port, REQUEST)));
    for (const reply of replies)
      expect(String(reply)).toMatch(/^HTTP\/1.0 200 OK\r\n\r\nHello, visitor \d+\n$/);
  }
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([130, null]);
  const report = (await printed).join("");
  expect(report).toMatch(/largest real retainers.*\n.*app\.sessions/);
  expect(report).toMatch(/blocks \(ubyte\[\]\), allocated in app\.openSession\(ulong\) .*server\.d:36/);
});

it("the library publishes ports too", async () => {
  const port = await freePort();
  const ending = new AbortController();
  const running = run({ program: server(), args: [String(port)], publish: [port], signal: ending.signal });
  const reply = await exchange(port, REQUEST).finally(() => ending.abort());
  expect(String(reply)).toContain("Hello, visitor 1");
  expect((await running).result.exit.stopped).toBe("interrupted");
});

it("a port that is taken, or is none, is refused before the guest starts", async () => {
  const { port } = await hostServer();
  expect(gcemu(["run", "--publish", String(port), "tree"])).toMatchObject({
    status: 125,
    stdout: "",
    stderr: expect.stringContaining(`cannot publish port ${port}`),
  });
  expect(gcemu(["run", "--publish", "65536", "tree"]).stderr).toContain("from 1 to 65535");
  expect(gcemu(["check", "--seeds", "1-2", "--publish", "80", "tree"]).stderr).toContain("one --seed at a");
  await expect(run({ program: "tree", publish: [0] })).rejects.toThrow("an array of ports");
});
