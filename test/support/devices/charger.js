// Chargers on ocpp-rpc, which checks every message against the OCPP schemas.
// Orders arrive on standard input and events leave on standard output, a JSON object a line.
const { RPCClient, createRPCError } = require("ocpp-rpc");

const chargers = new Map();
const tell = (event) => console.log(JSON.stringify(event));

const orders = {
  async connect({ key, options, answers }) {
    const client = new RPCClient({ strictMode: true, ...options, reconnect: false });
    chargers.set(key, { client, answers });
    client.on("strictValidationFailure", ({ error }) => tell({ key, invalid: error.message }));
    client.handle(({ method, params }) => {
      const answer = answers[method];
      tell({ key, method, params });
      if (answer === "hang") return new Promise(() => {});
      if (typeof answer !== "object") throw createRPCError(answer ?? "NotImplemented");
      return answer;
    });
    await client.connect();
    return client.protocol;
  },
  call: ({ key, method, params }) => chargers.get(key).client.call(method, params),
  answer: ({ key, answers }) => Object.assign(chargers.get(key).answers, answers),
  close: ({ key }) => chargers.get(key).client.close({ force: true }),
};

require("readline")
  .createInterface({ input: process.stdin })
  .on("close", () => process.exit())
  .on("line", async (line) => {
    const order = JSON.parse(line);
    try {
      tell({ id: order.id, result: (await orders[order.verb](order)) ?? null });
    } catch (error) {
      tell({ id: order.id, error: `${error.code} ${error.message}` });
    }
  });
