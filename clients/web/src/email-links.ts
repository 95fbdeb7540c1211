// The screens for emailed links: asking for a password reset, finishing one, and confirming an address.
// Mail scanners open links too, so these pages act only when a button is pressed.
import { h, showCard } from "./dom.js";
import { fields, form } from "./forms.js";
import { BASE, client, failedWith } from "./hub.js";

function showOutcome(title: string, text: string, label: string, href = `${BASE}/`): void {
  showCard(title, h("p", { class: "muted" }, text), h("p", { class: "links" }, h("a", { href }, label)));
}

/** Reads the link's token, and removes it from the address bar, and so from bookmarks and shared screens. A reload still finds it. */
function takeToken(name: string): string | undefined {
  const token = new URLSearchParams(location.search).get(name) ?? (history.state as { token?: string } | null)?.token;
  history.replaceState({ token }, "", location.pathname);
  return token;
}

export function showForgot(): void {
  showCard(
    "Reset your password",
    form({ email: fields.email() }, "Send me a link", async ({ email }) => {
      await client.call("account.requestPasswordReset", { email: email.trim() });
      showOutcome("Check your email", "If an account has that address, a link is on its way.", "Back to login", "#login");
    }),
    h("p", { class: "links" }, h("a", { href: "#login" }, "Back to login")),
  );
}

export function showReset(): void {
  const resetToken = takeToken("reset_token");
  const expired = () => showOutcome("This link does not work", "It has been used, has expired or was cut short.", "Get a new link", `${BASE}/#forgot`);
  if (!resetToken) return expired();

  const reset = async (newPassword: string, code?: string) => {
    try {
      await client.call("account.resetPassword", { resetToken, newPassword, code });
      showOutcome("Password changed", "Every device has been logged out.", "Log in");
    } catch (error) {
      if (failedWith(error, "TICKET_INVALID")) return expired();
      if (!failedWith(error, "MISSING_PARAMETER") || code !== undefined) throw error;
      showCard(
        "Confirm that it is you",
        h("p", { class: "muted" }, "Enter a code from your authenticator app or your recovery codes."),
        form({ code: fields.code() }, "Change password", (values) => reset(newPassword, values.code)),
      );
    }
  };
  showCard("Choose a new password", form({ newPassword: fields.newPassword() }, "Change password", (values) => reset(values.newPassword)));
}

export function showConfirm(): void {
  const confirmToken = takeToken("confirm_token");
  const expired = () => showOutcome("This link does not work", "It has been used, has expired or was cut short.", "Go to your account", `${BASE}/#account`);
  if (!confirmToken) return expired();
  showCard(
    "Confirm your email address",
    h("p", { class: "muted" }, "Go on only if you asked to use this address for your account."),
    form({}, "Confirm address", async () => {
      try {
        await client.call("account.confirmEmail", { confirmToken });
        showOutcome("Address confirmed", "Your account uses it from now on.", "Go to your account", `${BASE}/#account`);
      } catch (error) {
        if (!failedWith(error, "TICKET_INVALID")) throw error;
        expired();
      }
    }),
  );
}
