import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { CapturedStreams } from "../../../emu/linux/files/host-streams.ts";
import { LiveBoundary } from "../../../emu/linux/files/live-boundary.ts";
import { Recorder, ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import { temporaryDirectory } from "../../support/run.ts";
import { guest, runGuest } from "./run-guest.ts";

function recorderOver(streams) {
  const recorder = new Recorder(new LiveBoundary(streams));
  onTestFinished(() => recorder.dispose());
  return recorder;
}

/** Input that has to be waited for, as from a real pipe. */
class SlowStreams extends CapturedStreams {
  readInput(size) {
    return Promise.resolve(super.readInput(size));
  }
}

describe("a replay", () => {
  it("takes the same course without the host, though the guest changed its own input", async () => {
    const workingDirectory = temporaryDirectory();
    writeFileSync(join(workingDirectory, "log"), "start");
    const streams = new SlowStreams("read log\nwrite log\nread log\nread none\nwrite /tmp/scratch\n");
    const recorder = recorderOver(streams);
    const run = async (boundary) => {
      const trace = [];
      const options = { workingDirectory, boundary, strace: (line) => trace.push(line) };
      return { ...(await runGuest(guest("files"), ["obey"], options)), trace };
    };
    const first = await run(recorder);
    expect(await run(recorder.replay())).toEqual(first);
    expect(readFileSync(join(workingDirectory, "log"), "utf8")).toBe("start+");
    rmSync(workingDirectory, { recursive: true });
    expect(await run(recorder.replay())).toEqual(first);
    expect(existsSync(workingDirectory)).toBe(false);
    expect(streams.stdout.toString()).toBe("ok start\nok\nok start+\nENOENT\nok\ndone\n");
  });

  it("says so when it takes another course", async () => {
    const recorder = recorderOver(new CapturedStreams());
    const workingDirectory = temporaryDirectory();
    const run = (boundary, seed) =>
      runGuest(guest("files"), ["fingerprint"], { workingDirectory, boundary, seed });
    await run(recorder, 1);
    await expect(run(recorder.replay(), 2)).rejects.toBeInstanceOf(ReplayDiverged);
  });

  it("notices other bytes written to a file, and the end of the recording", () => {
    const recorder = recorderOver(new CapturedStreams());
    const path = join(temporaryDirectory(), "file");
    const write = (boundary, text) =>
      boundary.call(
        "write",
        boundary.call("open", path, { write: true, create: 0o600 }),
        0,
        Buffer.from(text),
      );
    write(recorder, "one");
    recorder.close();
    expect(() => write(recorder.replay(), "two")).toThrow(/another course/);
    const replay = recorder.replay();
    write(replay, "one");
    expect(() => replay.call("readInput", 1)).toThrow(/had ended/);
  });

  it("serves more input than it keeps in memory", () => {
    const chunk = 12 << 20;
    const input = Buffer.concat([1, 2, 3, 4].map((byte) => Buffer.alloc(chunk, byte)));
    const recorder = recorderOver(new CapturedStreams(input));
    const readAll = (boundary) => Buffer.concat([1, 2, 3, 4].map(() => boundary.call("readInput", chunk)));
    readAll(recorder);
    expect(readAll(recorder.replay()).equals(input)).toBe(true);
  });
});
