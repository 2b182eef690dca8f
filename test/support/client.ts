// A client on the host for a guest's published port.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { onTestFinished } from "vitest";

const HOST = "127.0.0.1";

/** Inside a test: a TCP server on a port of the host's choice. */
export async function hostServer() {
  const server = createServer((socket) => socket.destroy());
  onTestFinished(() => void server.close());
  await once(server.listen(0, HOST), "listening");
  return { server, port: (server.address() as { port: number }).port };
}

export async function freePort() {
  const { server, port } = await hostServer();
  await once(server.close(), "close");
  return port;
}

/** Connects, as soon as gcemu has opened the port. */
export async function clientOf(port: number) {
  for (let tries = 0; ; tries++) {
    const socket = connect({ port, host: HOST });
    try {
      await once(socket, "connect");
      return socket;
    } catch (error) {
      if (tries === 1200) throw error;
      await delay(50);
    }
  }
}

/** Sends a request, and returns all that comes back until the server closes. */
export async function exchange(port: number, request: string | Uint8Array) {
  const socket = await clientOf(port);
  socket.end(request);
  return Buffer.concat(await socket.toArray());
}
