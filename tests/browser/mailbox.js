// A mail server that takes trackalert's mail, for the links in it.

import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { until } from "./support.js";

const mails = [];

function converse(socket) {
  let text = null;
  socket.unref().write("220 ready\r\n");
  createInterface({ input: socket, crlfDelay: Infinity }).on("line", (line) => {
    if (text === null) {
      if (line === "DATA") text = "";
      socket.write(line === "DATA" ? "354 go on\r\n" : "250 ok\r\n");
    } else if (line === ".") {
      // Enough of quoted-printable for a link.
      mails.push(text.replaceAll("=\n", "").replaceAll("=3D", "="));
      text = null;
      socket.write("250 ok\r\n");
    } else {
      text += `${line}\n`;
    }
  });
}

await once(createServer(converse).listen(Number(process.env.MAIL_PORT), "127.0.0.1").unref(), "listening");

export async function mailTo(address) {
  const find = () => mails.find((mail) => mail.includes(`To: ${address}\n`));
  await until(`a mail to ${address}`, find);
  return find();
}
