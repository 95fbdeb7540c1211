// The sign-up screen, and its step that verifies an address.
import { deviceName } from "./device.js";
import { h, showCard, toast, userText } from "./dom.js";
import { button, fields, form } from "./forms.js";
import { client, failedWith } from "./hub.js";

const toLogin = () => h("p", { class: "links" }, h("a", { href: "#login" }, "Log in instead"));

function deliveryMethodOf(address: string): "email" | "phone" {
  return /^[+(\d][^@]*$/.test(address) ? "phone" : "email";
}

export function showSignUp(): void {
  const inputs = {
    username: fields.username(),
    // The address is optional here, since only the hub knows whether it needs one.
    address: { ...fields.email("Email or phone"), optional: true, hint: "A code is sent here. Begin a phone number with +. SMS can be hijacked, so add a passkey afterwards." },
    password: fields.newPassword("Password"),
  };
  const element = form(inputs, "Create account", async (values) => {
    const address = values.address.trim() || undefined;
    const deliveryMethod = address === undefined ? undefined : deliveryMethodOf(address);
    try {
      const params = { username: values.username.trim(), password: values.password, address, deliveryMethod, device: deviceName() } as const;
      const { ticket } = await client.call("account.signUp", params);
      if (ticket && address) showVerification(ticket, address);
    } catch (error) {
      if (failedWith(error, "MISSING_PARAMETER")) throw new Error("Enter an email address or a phone number.", { cause: error });
      // For a phone number, the refusal may be of its country alone.
      if (!failedWith(error, "FORBIDDEN") || deliveryMethod === "phone") throw error;
      showCard("Sign-up is closed", h("p", { class: "muted" }, "Ask whoever runs this service for an account."), toLogin());
    }
  });
  showCard("Create an account", element, toLogin());
}

export function resendButton(ticket: string): HTMLElement {
  return button("Send it again", async () => {
    await client.call("account.resendCode", { ticket });
    toast("The code is on its way.");
  });
}

function showVerification(ticket: string, address: string): void {
  showCard(
    "Enter your code",
    h("p", { class: "muted" }, "We sent a message to ", userText(address), ". Its code lasts 10 minutes."),
    form({ code: fields.digits() }, "Continue", ({ code }) => client.call("account.verifySignUp", { ticket, code })),
    resendButton(ticket),
    button("Start again", showSignUp),
  );
}
