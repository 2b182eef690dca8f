import { once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { gcemu } from "../../support/run.ts";
import { served, startGdb } from "./served.ts";
import { guest } from "./stopped.ts";

const program = () => guest("debugged.c");

function packet(text: string) {
  const sum = Buffer.from(text).reduce((total, byte) => total + byte, 0) % 256;
  return `$${text}#${sum.toString(16).padStart(2, "0")}`;
}

async function client(port: number) {
  const socket = connect(port, "127.0.0.1").setEncoding("latin1");
  onTestFinished(() => void socket.destroy());
  await once(socket, "connect");
  const ask = async (text: string, answer = /#..$/) => {
    socket.write(text);
    let reply = "";
    while (!answer.test(reply)) reply += (await once(socket, "data"))[0];
    return reply;
  };
  return { socket, ask };
}

test("a port that is in use is an error, and the wait for gdb ends at Ctrl-C", async () => {
  const first = await served(["run", program()]);
  const second = gcemu(["run", "--gdb", String(first.port), program()]);
  expect(second).toMatchObject({ status: 125, stdout: "" });
  expect(second.stderr).toContain(`port ${first.port} is in use`);
  first.child.kill("SIGINT");
  expect(await first.ended).toMatchObject({ status: 130, stdout: "" });
});

test("a port out of range is refused", () => {
  const { status, stderr } = gcemu(["run", "--gdb", "65536", program()]);
  expect([status, stderr]).toEqual([125, expect.stringContaining("from 0 to 65535")]);
});

test("clients that are silent, hang up or speak HTTP do not take gdb's place", async () => {
  const server = await served(["run", program()]);
  await client(server.port);
  (await client(server.port)).socket.end();
  (await client(server.port)).socket.write(`POST / HTTP/1.1\r\n\r\n${packet("k")}`);
  await server.printed(/a client that is not gdb was turned away/);
  expect((await startGdb(server.port, ["continue"]).ended).text).toContain("exited with code 07");
  expect((await server.ended).status).toBe(7);
});

test.each([
  ["hung up", ""],
  ["sent what is not gdb's protocol", "hello"],
  ["sent what is not gdb's protocol", `$${"m".repeat(200_000)}`],
])("the program runs on, without its breakpoints, after a debugger has %s", async (cause, last) => {
  const server = await served(["run", program()]);
  const { socket, ask } = await client(server.port);
  expect(await ask(packet("Z2,8048000,100000"))).toBe(`+${packet("OK")}`);
  socket.on("error", () => {}).end(last);
  const { status, stdout, text } = await server.ended;
  expect([status, stdout]).toEqual([7, "9 42\n"]);
  expect(text).toContain(`the debugger ${cause}; the program runs on`);
});

test("every malformed packet gets an answer", async () => {
  const server = await served(["run", program()]);
  const { ask } = await client(server.port);
  expect(await ask("$g#00", /-/)).toBe("-");
  const heads =
    "m M P p Hg T Z0, z0, Z2, z4, qRcmd, qGetTLSAddr: qThreadExtraInfo, qXfer:auxv:read:: vFile:open: vFile:pread: vFile:fstat:";
  const field = fc.constantFrom("", "0", "1", "-1", "zz", "p3e8.3e8", "ffffffff", "f".repeat(300), "8048000");
  const fields = fc.array(fc.tuple(field, fc.constantFrom(",", ",", ":", "=")), { maxLength: 3 });
  const texts = fc.tuple(fc.constantFrom(...heads.split(" ")), fields);
  for (const [head, tail] of fc.sample(texts, { seed: 1, numRuns: 1500 })) {
    await ask(packet(head + tail.flat().slice(0, -1).join("")), /\$(OK|[^O][^#]*|)#..$/);
  }
  expect(await ask(packet("m8048000,4"))).toBe(`+${packet("7f454c46")}`);
  await ask(packet("k"));
  expect((await server.ended).status).toBe(137);
});
