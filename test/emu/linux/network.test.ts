// What sockets have to do with the host. guests.test.ts runs the cases that stay inside the machine.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import { Recorder } from "../../../emu/linux/files/recording.ts";
import { MACHINE_COSTS } from "../../../emu/linux/scheduling/costs.ts";
import { Random } from "../../../emu/random.ts";
import { clientOf, exchange, freePort, hostServer } from "../../support/client.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { guest, runGuest } from "./run-guest.ts";

const echoServer = (port, args, options = {}) =>
  runGuest(guest("sockets"), ["echo_server", String(port), ...args], { publish: [port], ...options });

describe("the loopback", () => {
  it.each([
    // As host.conf(5) says, glibc takes only the first line that names a host.
    ["static glibc", {}, "127.0.0.1 80"],
    ["dynamic glibc", { dynamic: true }, "127.0.0.1 80"],
    ["musl", { libc: "musl" }, "::1 80\n127.0.0.1 80"],
  ])("is localhost in %s", async (_, options, found) => {
    const { stdout, warnings } = await runGuest(guest("sockets", options), ["localhost_resolves"]);
    expect({ stdout, warnings }).toEqual({ stdout: `${found}\n127.0.0.1\ndone\n`, warnings: [] });
  });

  it("is the machine's own, and not the host's", async () => {
    const workingDirectory = temporaryDirectory();
    const tcp = await hostServer();
    const [udp, unix] = [createSocket("udp4"), createServer()];
    onTestFinished(() => void [udp.close(), unix.close()]);
    await once(udp.bind(0, "127.0.0.1"), "listening");
    await once(unix.listen(join(workingDirectory, "door")), "listening");
    const heard = [];
    for (const server of [tcp.server, unix]) server.on("connection", () => heard.push("connection"));
    udp.on("message", () => heard.push("datagram"));
    const args = ["the_hosts_servers_are_out_of_reach", String(tcp.port), String(udp.address().port), "door"];
    const { stdout } = await runGuest(guest("sockets"), args, {
      workingDirectory,
      publish: [await freePort()],
    });
    await delay(50);
    expect({ stdout, heard }).toEqual({ stdout: "done\n", heard: [] });
  });
});

describe("a published port", () => {
  it("serves clients in turn, whatever they send, and replays them without the host", async () => {
    const port = await freePort();
    const recorder = new Recorder(new LiveBoundary(new CapturedStreams()));
    onTestFinished(() => recorder.dispose());
    const workingDirectory = temporaryDirectory();
    const run = async (boundary) => {
      const trace = [];
      const options = { boundary, workingDirectory, strace: (line) => trace.push(line) };
      return { ...(await echoServer(port, ["3", "ticking"], options)), trace };
    };
    const running = run(recorder);
    const requests = [5, 0, 8 << 20].map((size) => Buffer.from(new Random(size, "request").bytes(size)));
    const replies = await Promise.all(requests.map((request) => exchange(port, request)));
    expect(replies.map((reply, index) => reply.equals(requests[index]))).toEqual([true, true, true]);
    const first = await running;
    expect(first.status).toBe(0);
    expect(await run(recorder.replay())).toEqual(first);
  });

  it("replays them too if a diagnosis shifts modelled time", async () => {
    const port = await freePort();
    const recorder = new Recorder(new LiveBoundary(new CapturedStreams()));
    onTestFinished(() => recorder.dispose());
    const workingDirectory = temporaryDirectory();
    const run = (boundary, systemCall) =>
      echoServer(port, ["2", "ticking"], {
        boundary,
        workingDirectory,
        costs: { ...MACHINE_COSTS, systemCall },
      });
    const running = run(recorder, 1000);
    await exchange(port, "one");
    await delay(100);
    await exchange(port, "two");
    const { instructions } = await running;
    expect(await run(recorder.replay(), 2000)).toMatchObject({ status: 0, instructions });
  });

  it("is served while another thread never waits", async () => {
    const port = await freePort();
    const running = runGuest(guest("sockets"), ["busy_echo_server", String(port), "1"], {
      publish: [port],
      maxInstructions: undefined,
    });
    expect(String(await exchange(port, "busy"))).toBe("busy");
    expect((await running).status).toBe(0);
  });

  it("keeps the guest's timers from running ahead of the host's clock", async () => {
    const port = await freePort();
    const start = performance.now();
    const running = echoServer(port, ["2", "ticking"]);
    await exchange(port, "");
    await delay(300);
    await exchange(port, "");
    const ticks = Number((await running).stdout.match(/(\d+) ticks/)[1]);
    expect(ticks).toBeGreaterThan(0);
    expect(ticks * 20).toBeLessThan(performance.now() - start);
  });

  it("tells the guest of a client that is reset", async () => {
    const port = await freePort();
    const running = echoServer(port, ["1"]);
    const client = await clientOf(port);
    client.write("ab");
    await once(client, "data");
    client.resetAndDestroy();
    expect((await running).stdout).toBe("2 bytes, then errno 104\ndone\n");
  });

  it("does not hide a deadlock that no client could end", async () => {
    const port = await freePort();
    const deadlocked = await runGuest(guest("sockets"), ["listens_and_deadlocks", String(port)], {
      publish: [port],
    });
    const unpublished = await echoServer(port, ["1"], { publish: [] });
    expect([deadlocked.outcome.kind, unpublished.outcome.kind]).toEqual(["deadlock", "deadlock"]);
    expect([deadlocked.warnings, unpublished.warnings]).toEqual([
      [],
      [expect.stringContaining(`--publish ${port}`)],
    ]);
  });

  it("must be free before the guest starts", async () => {
    const { port } = await hostServer();
    await expect(echoServer(port, ["0"])).rejects.toThrow(
      `cannot publish port ${port}: another program is using it`,
    );
  });
});

it("an open file lists the words that it holds, with the calls that gave them", async () => {
  let held = [];
  const prepare = ({ kernel, descriptors }) => {
    const dispose = kernel.dispose.bind(kernel);
    kernel.dispose = () => {
      held = descriptors.numbers.flatMap((number) => [...descriptors.file(number).heldWords()]);
      dispose();
    };
  };
  await runGuest(guest("events"), ["holds_words"], { prepare });
  const marked = held
    .filter(({ value }) => value !== 0)
    .map(({ value, holder, call }) => [value, holder, call.name]);
  expect(marked.sort()).toEqual([
    [0xcafe0001, "epoll", "epoll_ctl"],
    [0xcafe0002, "pipe", "write"],
    [0xcafe0003, "socket", "sendto"],
    [0xcafe0004, "eventfd", "write"],
  ]);
});
