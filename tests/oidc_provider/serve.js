// A real OpenID provider on loopback: node serve.js PORT REDIRECT_URI CLIENT_SECRET
import { generateKeyPairSync } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

const [port, redirectUri, secret] = process.argv.slice(2);
const GROUPS = { ada: ["dev"], bo: ["sales"], cy: ["staff"] };
// Encoded at once: Node 20 now and then deadlocks when a new key is exported afterwards.
const { privateKey } = generateKeyPairSync("rsa", {
  modulusLength: 2048,
  publicKeyEncoding: { format: "jwk" },
  privateKeyEncoding: { format: "jwk" },
});

// Another site than Tocsin's 127.0.0.1, so that the browser treats cookies as it does in use.
const provider = new Provider(`http://localhost:${port}`, {
  clients: [{ client_id: "tocsin", client_secret: secret, redirect_uris: [redirectUri] }],
  jwks: { keys: [privateKey] },
  cookies: { keys: ["guards nothing"] },
  pkce: { required: () => true },
  claims: { profile: ["preferred_username"], email: ["email"], groups: ["groups"] },
  // Its own pages load a font from the internet.
  features: { devInteractions: { enabled: false } },
  renderError: (context, error) => {
    context.body = error;
  },
  findAccount: (_, name) => ({
    accountId: name,
    claims: () => ({
      sub: name,
      preferred_username: name,
      email: `${name}@example.com`,
      groups: GROUPS[name],
    }),
  }),
});

async function logIn(request, response) {
  if (request.method === "GET") {
    response.setHeader("Content-Type", "text/html");
    response.end(`<link rel="icon" href="data:,">
      <form method="post"><label>Account <input name="name"></label><button>Go on</button></form>`);
    return;
  }
  const { params } = await provider.interactionDetails(request, response);
  const accountId = new URLSearchParams(await text(request)).get("name");
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
}

const answer = provider.callback();
createServer((request, response) => {
  const handle = request.url.startsWith("/interaction/") ? logIn : answer;
  handle(request, response);
}).listen(port, "127.0.0.1", () => console.log("The provider is ready"));
