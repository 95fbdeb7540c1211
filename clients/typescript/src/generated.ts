// Generated from protocol/asyncapi.json by `npm run generate`. Do not edit.

/** Each built-in method's parameters and result. */
export interface Methods {
  /** Sends a code to a new address. One that another account holds gets a notice instead, and the reply is the same. */
  "account.addAddress": {
    params: {
      /** The kind of address. */
      deliveryMethod: "email" | "phone";
      /** An email address, or a phone number with its country code. */
      address: string;
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: {
      /** Good for its one purpose, for 10 minutes, on any socket. */
      ticket: string;
    };
  };
  /** Adds the passkey that the authenticator made. An account may have 20. */
  "account.addPasskey": {
    params: {
      /** From `account.createPasskey`. */
      ticket: string;
      /** The result of `navigator.credentials.create`, in WebAuthn's JSON form. */
      credential: Record<string, unknown>;
      /** How it appears in the list. */
      name?: string | null;
    };
    result: {
      /** Its credential id, in base64url. */
      id: string;
    };
  };
  /** Begins a login, a link or a confirmation through a provider. */
  "account.beginProviderLogin": {
    params: {
      /** The provider's name. */
      provider: string;
      /** Where the browser goes afterwards, with `code` or `error` added: the pages' URL, one of `login.return_urls`, or a URL on loopback. Leave it out for a native sign-in. */
      returnUrl?: string | null;
    };
    result: {
      /** Keep it, and put it in no URL. */
      ticket: string;
      /** For the platform's sign-in sheet, as it is or as its SHA-256 in hex. */
      nonce: string;
      /** What to open in a browser, if there was a `returnUrl`. */
      url?: string | null;
    };
  };
  /** Reserves room for a file, and gives the URL that takes its bytes, in one `PUT` or by tus 1.0. An upload that is not attached to a message or made an avatar goes after a day. */
  "account.beginUpload": {
    params: {
      /** The name that others are shown. */
      name: string;
      /** Its exact length in bytes. */
      size: number;
      /** Such as `text/csv`. It counts only where the hub cannot tell from the bytes. */
      mediaType?: string | null;
      /** Leaves the place where a photo was taken in the file. */
      keepsMetadata?: boolean | null;
    };
    result: {
      /** The file's id. */
      id: string;
      /** Where to send the bytes. It needs no other credential, and ends with the session. */
      url: string;
      /** When the upload goes, unless it has been used. */
      expiresAt: number;
    };
  };
  /** Stops direct messages, edits, reactions and signals between the caller and a user, in both directions. That user can no longer add the caller to a group. */
  "account.blockUser": {
    params: {
      /** The user's id or username. */
      account: string;
    };
    result: Record<string, never>;
  };
  /** Drops one of the caller's uploads that has not been used, and gives its room back. */
  "account.cancelUpload": {
    params: {
      /** The file's id. */
      id: string;
    };
    result: Record<string, never>;
  };
  /** As `account.addAddress`, but the mail also holds a link that confirms. If `addresses.confirm_change` is off, the address changes at once. */
  "account.changeEmail": {
    params: {
      /** The new address. */
      email: string;
      /** The account's password, or empty if it has none. */
      password: string;
    };
    result: {
      /** For `account.verifyAddress`; absent if the change is already made. */
      ticket?: string | null;
    };
  };
  /** Changes the password, ends the other sessions, and echoes the caller's token, which stays valid. The session must be `sessions.min_age` old, unless the password is provisional. */
  "account.changePassword": {
    params: {
      /** The current password, or empty if there is none. */
      oldPassword: string;
      /** At least `passwords.min_length` characters, and not a common password. */
      newPassword: string;
      /** Leaves the other sessions logged in. */
      keepOtherSessions?: boolean | null;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Changes the username, and returns a new token for this session. The old token and all other sessions end. A JWT's holder gets that JWT back. The session must be `sessions.min_age` old, unless the hub generated the present name, which makes this a guarded change. */
  "account.changeUsername": {
    params: {
      /** 3 to 64 letters or digits of any script, `.`, `_` or `-`. */
      username: string;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Checks a reset link without using it, so that a page can refuse a spent one before it shows a form. */
  "account.checkResetToken": {
    params: {
      /** The link's `reset_token`. */
      resetToken: string;
    };
    result: {
      /** Whether `account.resetPassword` needs a TOTP or recovery code. */
      needsCode: boolean;
    };
  };
  /** Says whether the caller could take a username. */
  "account.checkUsernameAvailable": {
    params: {
      /** The name to check. */
      username: string;
    };
    result: {
      /** False if another account holds the name or a look-alike of it. */
      available: boolean;
    };
  };
  /** Finishes `account.changeEmail` from the link in its mail, on any device. It works only while the session that asked for the change lives. */
  "account.confirmEmail": {
    params: {
      /** The link's `confirm_token`. */
      confirmToken: string;
    };
    result: Record<string, never>;
  };
  /** Proves again who the caller is, and restarts `sessions.confirm_window`. It takes what would log the account in: a `password`, or a `ticket` with its `code`, `idToken` or `credential`. After `SECOND_FACTOR_REQUIRED`, call it again with that error's ticket. A key login's session cannot use it. */
  "account.confirmIdentity": {
    params: {
      /** The account's password. */
      password?: string | null;
      /** From `account.beginProviderLogin`, `account.requestLoginCode`, `account.getPasskeyChallenge` or `SECOND_FACTOR_REQUIRED`. One from `admin.createLoginTicket` needs nothing beside it. */
      ticket?: string | null;
      /** A sent, TOTP or recovery code, or what a provider's browser flow returned. */
      code?: string | null;
      /** From a native sign-in. */
      idToken?: string | null;
      /** The result of `navigator.credentials.get`, in WebAuthn's JSON form. */
      credential?: Record<string, unknown> | null;
    };
    result: Record<string, never>;
  };
  /** Gives the options for `navigator.credentials.create`. */
  "account.createPasskey": {
    params: {
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: {
      /** Send it back with the authenticator's answer. */
      ticket: string;
      /** The options for the browser, in WebAuthn's JSON form. */
      publicKey: Record<string, unknown>;
    };
  };
  /** Replaces the recovery codes. They are no second factor by themselves. */
  "account.createRecoveryCodes": {
    params: {
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: {
      /** Ten of them. They are not shown again. */
      recoveryCodes: Array<string>;
    };
  };
  /** Makes a TOTP secret, which this session may turn on within 10 minutes. */
  "account.createTotp": {
    params: {
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: {
      /** An `otpauth://` URI, to show as a QR code. */
      uri: string;
      /** The secret in base32, to type in. */
      secret: string;
    };
  };
  /** Deletes the account for good, and frees its username and addresses. The session must be `sessions.min_age` old, unless the owner signed up more lately than that. */
  "account.delete": {
    params: {
      /** The account's password, or empty if it has none. */
      password: string;
    };
    result: Record<string, never>;
  };
  /** Keeps an address, but sends it no more login codes. */
  "account.disableAddress": {
    params: {
      /** Which address. */
      deliveryMethod: "email" | "phone";
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Turns TOTP off. With the last passkey or TOTP gone, addresses that the owner had disabled come back on. */
  "account.disableTotp": {
    params: {
      /** A TOTP or recovery code. */
      code: string;
    };
    result: Record<string, never>;
  };
  /** Makes an address a second factor. */
  "account.enableAddress": {
    params: {
      /** Which address. */
      deliveryMethod: "email" | "phone";
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Turns on the secret that this session last made, and replaces the recovery codes. */
  "account.enableTotp": {
    params: {
      /** The app's current code. It is spent, so the next login needs a later one. */
      code: string;
    };
    result: {
      /** Ten of them. They are not shown again. */
      recoveryCodes: Array<string>;
    };
  };
  /** Gives what the hub holds on the account, less its secrets, its reactions, its channel messages and the audit log. */
  "account.export": {
    params: Record<string, never>;
    result: {
      /** As `account.getProfile` gives it. */
      profile: {
        /** A ULID that never changes. */
        id: string;
        /** In the letter case that its owner chose. */
        username: string;
        /** The name that other users are shown. */
        displayName?: string | null;
        /** The app's own JSON, which other users see too. */
        data?: unknown;
        /** What the account may do. */
        role: "user" | "admin";
        /** Its verified email address. */
        email?: string | null;
        /** Its verified phone number, in E.164 form. */
        phone?: string | null;
        /** An imported email address that has not been proved. It is a login name, and counts for nothing else. */
        unverifiedEmail?: string | null;
        /** The same, for a phone number. */
        unverifiedPhone?: string | null;
        /** The second factors that a login must pass one of: `device` (a passkey), `totp`, `email`, `phone`. */
        secondFactors: Array<string>;
        /** False for an account that logs in only through a provider, or with a sent code. */
        hasPassword?: boolean;
        /** When it was created. */
        createdTime: number;
        /** Whether someone else chose its password, so that its owner should be asked for a new one. */
        isPasswordProvisional?: boolean;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** Whether the app has locked its display name and data. */
        isProfileLocked?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
        /** Whether its owner has hidden its presence. */
        hidesPresence?: boolean;
      };
      /** As `account.getSessions` gives them. */
      sessions: Array<{
        /** 64 hex digits, unrelated to the token. */
        id: string;
        /** How the device described itself; empty if it did not. */
        device: string;
        /** When it logged in. */
        loginTime: number;
        /** When it was last used. */
        lastUsedTime: number;
        /** Where it logged in from. */
        ip: string;
        /** Whether it made this request. */
        isCurrent: boolean;
      }>;
      /** As `account.getPasskeys` gives them. */
      passkeys: Array<{
        /** Its credential id, in base64url. */
        id: string;
        /** What its owner called it. */
        name: string;
        /** When it was added. */
        createdTime: number;
        /** When it last logged in. */
        lastUsedTime?: number | null;
      }>;
      /** As `account.getTrustedDevices` gives them. */
      trustedDevices: Array<{
        /** Its name. */
        device: string;
        /** When it was trusted. */
        createdTime: number;
        /** When that ends. */
        expiryTime: number;
      }>;
      /** Every entry that `account.getActivity` has. */
      activity: Array<{
        /** What happened, such as `login`, `loginFailed`, `passwordChanged` or `usernameChanged`. */
        kind: string;
        /** When. No two entries of an account have the same time. */
        time: number;
        /** The client's IP address; null if an operator, an admin or a provider acted. */
        ip?: string | null;
        /** How the device described itself. */
        device: string;
        /** Who acted, if neither the owner nor an operator: `admin`, which covers API keys, or `provider`. It is `app` for a login that the app vouched for. */
        actor?: string | null;
      }>;
      /** The last IP addresses that it logged in from. */
      knownNetworks: Array<string>;
      /** The public half of its login key, in base64. */
      publicKey?: string | null;
      /** The widest scope that its login key allows. */
      keyScope?: string | null;
      /** The private channels that it has been granted. */
      channelGrants?: Array<string>;
      /** Whether its password was chosen by someone else. */
      isPasswordProvisional?: boolean;
      /** When a provisional password stops working. */
      passwordExpiryTime?: number | null;
      /** How many unused recovery codes it has. */
      recoveryCodesLeft?: number;
      /** Logins and changes that have been begun and not finished. */
      pendingFlows?: Array<{
        /** `login`, `address`, `totp` or `passkey`. */
        kind: string;
        /** When it lapses. */
        expiryTime: number;
        /** The IP address or IPv6 network that began it. */
        network?: string | null;
        /** For a login, how the device described itself. */
        device?: string | null;
        /** The address that is being added, or to which a login's code went. */
        address?: string | null;
      }>;
      /** What each of its key logins asked for, whether it has a session or is still pending. */
      keyLogins?: Array<{
        /** Its session's id; null while it waits for a second factor. */
        sessionId?: string | null;
        /** Its scope. */
        scope?: string | null;
        /** When it ends. */
        expiryTime: number;
        /** Its `ctx`, as JSON text. */
        context?: string | null;
      }>;
      /** The ids of the accounts that it has blocked. */
      blockedUsers?: Array<string>;
      /** The conversations that it is in. */
      conversations?: Array<{
        /** The conversation's id. */
        id: string;
        /** Its role there. */
        role: "admin" | "member" | "reader";
        /** The `seq` that it has read up to. */
        read: number;
        /** Whether it has muted the conversation. */
        isMuted: boolean;
        /** Whether the mute also stops the pushes of mentions and replies. */
        evenMentions?: boolean;
      }>;
      /** Its reports that have not been resolved. */
      reports?: Array<{
        /** The conversation's id. */
        conversation: string;
        /** The message's `seq`. */
        seq: number;
        /** What the reporter wrote. */
        reason: string;
        /** When. */
        time: number;
      }>;
      /** The first page of the messages that it has sent. */
      messages?: Array<{
        /** The conversation's id. */
        id: string;
        /** The message, without other people's reactions. */
        message: {
          /** Its place in the conversation. Seqs rise, with gaps. */
          seq: number;
          /** Of two copies of a row, the higher version wins. */
          version: number;
          /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
          from?: string | null;
          /** When it was sent. */
          time: number;
          /** The `key` that it was sent with. */
          key?: string | null;
          /** What was sent. A deleted message has none. */
          data?: unknown;
          /** When it was last edited. */
          editedTime?: number | null;
          /** Each reaction, with the ids of the accounts that gave it. */
          reactions?: Record<string, Array<string>>;
          /** Whether it has been deleted. */
          isDeleted?: boolean;
          /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
          isPartial?: boolean;
          /** Its files. `conversation.getFileUrls` says where to download them. */
          files?: Array<{
            /** The file's id. */
            id: string;
            /** The name that its uploader gave. It is only text, so never use it as a path. */
            name: string;
            /** Its length in bytes. */
            size: number;
            /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
            mediaType: string;
            /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
            width?: number | null;
            /** Its height. */
            height?: number | null;
            /** Whether it has a thumbnail, of at most 640 pixels a side. */
            hasThumbnail?: boolean;
          }>;
          /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
          replyTo?: number | null;
          /** The ids of the members that it mentions. */
          mentions?: Array<string>;
        };
      }>;
      /** If there are more, what to pass to `conversation.exportMessages` as `after`. */
      nextMessages?: string | null;
      /** Where its sessions get notifications. */
      pushTargets?: Array<{
        /** The session's id. */
        sessionId: string;
        /** The service that reaches it. */
        service: "webpush" | "fcm" | "apns";
        /** When it was last set. */
        registeredTime: number;
        /** The unread total that it was last sent, if the hub can lower its badge. */
        badge?: number | null;
      }>;
      /** As `account.getLinkedProviders` gives them. */
      linkedProviders?: Array<{
        /** Its provider's name. If the hub has no such provider now, it is the issuer. */
        name: string;
        /** What to call that provider. */
        label: string;
        /** The provider's issuer. */
        issuer: string;
        /** The provider's id for the person. */
        subject: string;
        /** When it was linked. */
        linkedTime: number;
        /** True after a password reset, until it is linked again. */
        isDisabled: boolean;
      }>;
      /** The first page of its files. */
      files?: Array<{
        /** What it is. */
        file: {
          /** The file's id. */
          id: string;
          /** The name that its uploader gave. It is only text, so never use it as a path. */
          name: string;
          /** Its length in bytes. */
          size: number;
          /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
          mediaType: string;
          /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
          width?: number | null;
          /** Its height. */
          height?: number | null;
          /** Whether it has a thumbnail, of at most 640 pixels a side. */
          hasThumbnail?: boolean;
        };
        /** Where this session can download it, for at least a day. */
        url: string;
      }>;
      /** If there are more, what to pass to `account.exportFiles` as `after`. */
      nextFiles?: string | null;
      /** When it was last recorded as online. */
      lastSeenTime?: number | null;
    };
  };
  /** Lists the files that the caller has sent, also in conversations that it has left, and its avatar. */
  "account.exportFiles": {
    params: {
      /** The `next` of the page before. */
      after?: string | null;
    };
    result: {
      /** In order of id. */
      files: Array<{
        /** What it is. */
        file: {
          /** The file's id. */
          id: string;
          /** The name that its uploader gave. It is only text, so never use it as a path. */
          name: string;
          /** Its length in bytes. */
          size: number;
          /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
          mediaType: string;
          /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
          width?: number | null;
          /** Its height. */
          height?: number | null;
          /** Whether it has a thumbnail, of at most 640 pixels a side. */
          hasThumbnail?: boolean;
        };
        /** Where this session can download it, for at least a day. */
        url: string;
      }>;
      /** If there are more, what to pass as `after`. */
      next?: string | null;
    };
  };
  /** Finds the user with a username. With `people.prefix_search`, it finds up to 20 whose usernames begin with it. */
  "account.findUsers": {
    params: {
      /** A username. An email address or a phone number finds nobody. */
      query: string;
    };
    result: {
      /** Those that exist. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
    };
  };
  /** Lists logins, failed logins and credential changes. The hub keeps the last 100 of each. */
  "account.getActivity": {
    params: {
      /** How many entries to return; 50 by default. */
      limit?: number | null;
      /** Only entries before this time. To page, pass the `time` of the last entry. */
      before?: number | null;
    };
    result: {
      /** Newest first. */
      entries: Array<{
        /** What happened, such as `login`, `loginFailed`, `passwordChanged` or `usernameChanged`. */
        kind: string;
        /** When. No two entries of an account have the same time. */
        time: number;
        /** The client's IP address; null if an operator, an admin or a provider acted. */
        ip?: string | null;
        /** How the device described itself. */
        device: string;
        /** Who acted, if neither the owner nor an operator: `admin`, which covers API keys, or `provider`. It is `app` for a login that the app vouched for. */
        actor?: string | null;
      }>;
    };
  };
  /** Lists the users whom the caller has blocked. */
  "account.getBlockedUsers": {
    params: {
      /** For the next page, the id of the last user so far. */
      after?: string | null;
    };
    result: {
      /** In order of id. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether there is another page. */
      hasMore: boolean;
    };
  };
  /** Gives a challenge for a key login. It lasts 60 seconds, and looks the same for unknown names. */
  "account.getChallenge": {
    params: {
      /** By default, the first admin. */
      username?: string | null;
    };
    result: {
      /** When it expires, in Unix seconds. */
      exp: number;
      /** This challenge's X25519 public key: the proof's `aud`. */
      spk: string;
      /** The proof's `jti`. */
      jti: string;
      /** The name that it is for. */
      lbl: string;
      /** The hub's public key, which never changes. Its text salts the passphrase. */
      eid: string;
    };
  };
  /** Says what the caller may upload. It is `INVALID_REQUEST_TYPE` while files are off. */
  "account.getFileLimits": {
    params: Record<string, never>;
    result: {
      /** The size of the largest file. */
      maxBytes: number;
      /** How much more the account may store. */
      bytesLeft: number;
    };
  };
  /** Lists the identities that are linked to the caller's account. */
  "account.getLinkedProviders": {
    params: Record<string, never>;
    result: {
      /** Oldest first. */
      providers: Array<{
        /** Its provider's name. If the hub has no such provider now, it is the issuer. */
        name: string;
        /** What to call that provider. */
        label: string;
        /** The provider's issuer. */
        issuer: string;
        /** The provider's id for the person. */
        subject: string;
        /** When it was linked. */
        linkedTime: number;
        /** True after a password reset, until it is linked again. */
        isDisabled: boolean;
      }>;
    };
  };
  /** Gives the options for `navigator.credentials.get`. */
  "account.getPasskeyChallenge": {
    params: {
      /** From `SECOND_FACTOR_REQUIRED`. Without one, the login is passwordless, and the authenticator must verify its user. */
      ticket?: string | null;
    };
    result: {
      /** Send it back with the authenticator's answer. */
      ticket: string;
      /** The options for the browser, in WebAuthn's JSON form. */
      publicKey: Record<string, unknown>;
    };
  };
  /** Lists the account's passkeys. */
  "account.getPasskeys": {
    params: Record<string, never>;
    result: {
      /** Oldest first. */
      passkeys: Array<{
        /** Its credential id, in base64url. */
        id: string;
        /** What its owner called it. */
        name: string;
        /** When it was added. */
        createdTime: number;
        /** When it last logged in. */
        lastUsedTime?: number | null;
      }>;
    };
  };
  /** Describes the caller's account. */
  "account.getProfile": {
    params: Record<string, never>;
    result: {
      /** A ULID that never changes. */
      id: string;
      /** In the letter case that its owner chose. */
      username: string;
      /** The name that other users are shown. */
      displayName?: string | null;
      /** The app's own JSON, which other users see too. */
      data?: unknown;
      /** What the account may do. */
      role: "user" | "admin";
      /** Its verified email address. */
      email?: string | null;
      /** Its verified phone number, in E.164 form. */
      phone?: string | null;
      /** An imported email address that has not been proved. It is a login name, and counts for nothing else. */
      unverifiedEmail?: string | null;
      /** The same, for a phone number. */
      unverifiedPhone?: string | null;
      /** The second factors that a login must pass one of: `device` (a passkey), `totp`, `email`, `phone`. */
      secondFactors: Array<string>;
      /** False for an account that logs in only through a provider, or with a sent code. */
      hasPassword?: boolean;
      /** When it was created. */
      createdTime: number;
      /** Whether someone else chose its password, so that its owner should be asked for a new one. */
      isPasswordProvisional?: boolean;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
      /** Whether the app has locked its display name and data. */
      isProfileLocked?: boolean;
      /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
      avatarUrl?: string | null;
      /** Whether its owner has hidden its presence. */
      hidesPresence?: boolean;
    };
  };
  /** Lists what a login screen should offer beside a password. */
  "account.getProviders": {
    params: Record<string, never>;
    result: {
      /** In order of name. */
      providers: Array<{
        /** What the other methods take as `provider`. */
        name: string;
        /** What to call it on a button. */
        label: string;
        /** True if it is set up for ID tokens alone, and not for a browser. */
        isNativeOnly?: boolean;
      }>;
      /** True if `account.requestLoginCode` is on. */
      hasCodeLogin?: boolean;
    };
  };
  /** Gives the key with which a browser subscribes to Web Push. */
  "account.getPushKey": {
    params: Record<string, never>;
    result: {
      /** The `applicationServerKey`: an uncompressed P-256 point, in base64url. */
      publicKey: string;
    };
  };
  /** Lists the account's sessions. */
  "account.getSessions": {
    params: Record<string, never>;
    result: {
      /** The current one first, then the most recently used. */
      sessions: Array<{
        /** 64 hex digits, unrelated to the token. */
        id: string;
        /** How the device described itself; empty if it did not. */
        device: string;
        /** When it logged in. */
        loginTime: number;
        /** When it was last used. */
        lastUsedTime: number;
        /** Where it logged in from. */
        ip: string;
        /** Whether it made this request. */
        isCurrent: boolean;
      }>;
    };
  };
  /** Counts the account's sessions. */
  "account.getSessionsCount": {
    params: Record<string, never>;
    result: {
      /** How many. */
      sessions: number;
    };
  };
  /** Lists the trusted devices. */
  "account.getTrustedDevices": {
    params: Record<string, never>;
    result: {
      /** Newest first. */
      devices: Array<{
        /** Its name. */
        device: string;
        /** When it was trusted. */
        createdTime: number;
        /** When that ends. */
        expiryTime: number;
      }>;
    };
  };
  /** Looks users up by id. */
  "account.getUsers": {
    params: {
      /** Account ids. */
      ids: Array<string>;
    };
    result: {
      /** Those that exist. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
    };
  };
  /** Says how long this session must wait for the changes that answer `SESSION_TOO_NEW`, so that a page can say so before it shows a form. */
  "account.getWaits": {
    params: Record<string, never>;
    result: {
      /** For `account.changePassword`. */
      passwordMs: number;
      /** For `account.changeUsername`. */
      usernameMs: number;
      /** For `account.delete`. */
      deletionMs: number;
      /** For changes to addresses, second factors and linked providers. */
      factorsMs: number;
    };
  };
  /** Gives a short-lived access token for this session, with what renews it. It needs the session's own token, not a JWT. A session keeps the 16 sets that were refreshed most recently. */
  "account.issueTokens": {
    params: Record<string, never>;
    result: {
      /** A JWT, which works as `token` together with `clientId`, or in a signed request. */
      accessToken: string;
      /** For `account.refreshTokens`. */
      refreshToken: string;
      /** The key material that signs requests with this access token, in base64. */
      ikm: string;
      /** Keep it apart from the access token. */
      clientId: string;
      /** When the access token expires. */
      expiresAt: number;
    };
  };
  /** Lets an identity at a provider log in to the caller's account. It also enables a link that a reset disabled. */
  "account.linkProvider": {
    params: {
      /** From `account.beginProviderLogin`. */
      ticket: string;
      /** From a native sign-in. */
      idToken?: string | null;
      /** What the browser brought to `returnUrl`. */
      code?: string | null;
      /** As for `account.loginWithProvider`. */
      authorizationCode?: string | null;
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Logs in, and binds the socket to the new session. If the account has a second factor and none is given, the error holds a `ticket` to go on with. */
  "account.login": {
    params: {
      /** The username in any letter case, or a verified email address or phone number. */
      username: string;
      /** The account's password. */
      password: string;
      /** How this device appears in the list of sessions. */
      device?: string | null;
      /** A TOTP code, a recovery code, or the code last sent for a login. */
      code?: string | null;
      /** For a trusted `device`: the hub's time, a hyphen and a random UUID. */
      trustSalt?: string | null;
      /** The hex SHA-256 of `trustSalt`, a hyphen and the trust token. */
      trustHash?: string | null;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Finishes a login with a code. The ticket dies after 5 wrong ones. */
  "account.loginWithCode": {
    params: {
      /** From `SECOND_FACTOR_REQUIRED` or `account.requestLoginCode`. */
      ticket: string;
      /** The code that was sent, a TOTP code or a recovery code. */
      code: string;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Logs in with the answer to a challenge. The token is a JWT, which lasts until the proof's `exp` and at most 8 hours. Second factors still apply. */
  "account.loginWithKey": {
    params: {
      /** The proof: a JWT signed with the shared secret. */
      auth: string;
      /** How this device appears in the list of sessions. */
      device?: string | null;
      /** A TOTP code, a recovery code, or the code last sent for a login. */
      code?: string | null;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Finishes a login with a passkey's answer. */
  "account.loginWithPasskey": {
    params: {
      /** From `account.getPasskeyChallenge`. */
      ticket: string;
      /** The result of `navigator.credentials.get`, in WebAuthn's JSON form. */
      credential: Record<string, unknown>;
      /** How this device appears in the list of sessions. */
      device?: string | null;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Logs in with what a provider gave. An identity's first login makes an account. */
  "account.loginWithProvider": {
    params: {
      /** From `account.beginProviderLogin`. */
      ticket: string;
      /** From a native sign-in. */
      idToken?: string | null;
      /** What the browser brought to `returnUrl`. */
      code?: string | null;
      /** Beside Apple's `idToken`, the code that came with it. It lets the hub revoke at Apple when the account is deleted. */
      authorizationCode?: string | null;
      /** How this device appears in the list of sessions. */
      device?: string | null;
      /** For a new account, in place of the name that the provider gives. */
      displayName?: string | null;
    };
    result: {
      /** The session's token. */
      token: string;
      /** Whether this login made the account. */
      isNew: boolean;
    };
  };
  /** Opens a session with a ticket from the app's backend. The ticket is a first factor, so an account that has a second gets `SECOND_FACTOR_REQUIRED`. */
  "account.loginWithTicket": {
    params: {
      /** From `admin.createLoginTicket`. */
      ticket: string;
      /** How this device appears in the list of sessions. */
      device?: string | null;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Ends this session. */
  "account.logout": {
    params: Record<string, never>;
    result: Record<string, never>;
  };
  /** Ends every session but this one, and says how many ended. */
  "account.logoutOtherSessions": {
    params: Record<string, never>;
    result: {
      /** How many. */
      sessions: number;
    };
  };
  /** Ends one of the account's sessions. */
  "account.logoutSession": {
    params: {
      /** The session's id, from `account.getSessions`. */
      id: string;
    };
    result: Record<string, never>;
  };
  /** Replaces the access token, refresh token and `ikm`. The refresh token before the current one gets the same answer again; any older one ends the session. */
  "account.refreshTokens": {
    params: {
      /** The latest refresh token. */
      refreshToken: string;
    };
    result: {
      /** A JWT, which works as `token` together with `clientId`, or in a signed request. */
      accessToken: string;
      /** For `account.refreshTokens`. */
      refreshToken: string;
      /** The key material that signs requests with this access token, in base64. */
      ikm: string;
      /** Keep it apart from the access token. */
      clientId: string;
      /** When the access token expires. */
      expiresAt: number;
    };
  };
  /** Takes an address off the account. */
  "account.removeAddress": {
    params: {
      /** Which address. */
      deliveryMethod: "email" | "phone";
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Removes the login key. Other sessions that it opened end. */
  "account.removeKey": {
    params: Record<string, never>;
    result: Record<string, never>;
  };
  /** Removes a passkey. With the last passkey or TOTP gone, addresses that the owner had disabled come back on. */
  "account.removePasskey": {
    params: {
      /** From `account.getPasskeys`. */
      id: string;
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Stops this session's notifications. */
  "account.removePushTarget": {
    params: Record<string, never>;
    result: Record<string, never>;
  };
  /** Sends a code for `account.loginWithCode`, if `login.by_code` is on. It opens an account that has no password, or makes one. The reply is the same for any address. */
  "account.requestLoginCode": {
    params: {
      /** The kind of address. */
      deliveryMethod: "email" | "phone";
      /** An email address, or a phone number with its country code. */
      address: string;
      /** How this device appears in the list of sessions. */
      device?: string | null;
    };
    result: {
      /** Good for its one purpose, for 10 minutes, on any socket. */
      ticket: string;
    };
  };
  /** Mails a link that resets the password. The reply is the same whether or not the address is known. */
  "account.requestPasswordReset": {
    params: {
      /** A signed-in caller may leave it out, to use their own. */
      email?: string | null;
    };
    result: Record<string, never>;
  };
  /** Sends a ticket's code, or sends it again. It stays the same code, with the same deadline and count of wrong tries. */
  "account.resendCode": {
    params: {
      /** From a sign-up, a login or a new address. */
      ticket: string;
      /** For a login, which of its `options` to send to. */
      deliveryMethod?: "email" | "phone" | null;
    };
    result: Record<string, never>;
  };
  /** Sets a new password, and ends every session, trusted device, ticket and reset link. It also removes the login key, and disables linked providers. Second factors stay. It does not log in. */
  "account.resetPassword": {
    params: {
      /** The link's `reset_token`. */
      resetToken: string;
      /** At least `passwords.min_length` characters, and not a common password. */
      newPassword: string;
      /** A TOTP or recovery code. If TOTP is on, leaving it out gets `MISSING_PARAMETER`. */
      code?: string | null;
    };
    result: Record<string, never>;
  };
  /** Says whether this socket counts towards its account being online. A new socket does, from its first sync. */
  "account.setAway": {
    params: {
      /** True while nobody is looking, such as when the app is in the background. */
      isAway: boolean;
    };
    result: Record<string, never>;
  };
  /** Sets the account's one login key. Other sessions that the old key opened end. */
  "account.setKey": {
    params: {
      /** An X25519 public key, in base64. */
      publicKey: string;
      /** The widest scope that a login may ask for, and the one that it gets by default. */
      scope?: string | null;
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Gives a password to an account that has none. A sent code then no longer logs it in by itself. */
  "account.setPassword": {
    params: {
      /** At least `passwords.min_length` characters, and not a common password. */
      newPassword: string;
    };
    result: Record<string, never>;
  };
  /** Sets what other users see of the caller. A parameter that is left out keeps its value. It is `FORBIDDEN` while the app has locked the profile. */
  "account.setProfile": {
    params: {
      /** The name to show. An empty string removes it. */
      displayName?: string | null;
      /** The app's own JSON, up to 2 KiB. It replaces the old data whole. */
      data?: unknown;
      /** The id of one of the caller's finished uploads, which must be an image, or an empty string to remove the avatar. */
      avatar?: string | null;
      /** True hides the caller's presence from everyone, and everyone's from the caller. A locked profile may set it too. */
      hidesPresence?: boolean | null;
    };
    result: Record<string, never>;
  };
  /** Sets where this session's notifications go, in place of any earlier target. If another session has that target, it moves to this one. */
  "account.setPushTarget": {
    params: {
      /** The service that reaches the device. */
      service: "webpush" | "fcm" | "apns";
      /** For `webpush`. */
      subscription?: {
        /** The URL to post to. It must be on an origin in `push.allowed_origins`. */
        endpoint: string;
        /** The keys to encrypt with. */
        keys: {
          /** The device's P-256 public key. */
          p256dh: string;
          /** Its authentication secret, of 16 bytes. */
          auth: string;
        };
      } | null;
      /** For `fcm`, a registration token or a Firebase installation id. For `apns`, the device token in hex. */
      deviceToken?: string | null;
      /** For `apns`, the app's bundle id, which must be in `push.apns_topics`. By default, the first of those. */
      topic?: string | null;
      /** For `apns`, whether the token is from a development build. */
      isSandbox?: boolean | null;
      /** For `fcm`, whether to send data messages, which the app must show itself. It is then also sent `unread` alone when that falls. */
      isDataOnly?: boolean | null;
    };
    result: Record<string, never>;
  };
  /** Begins a sign-up, and sends a code to the address. A taken address gets the same reply, and a notice in place of the code. If `signup.mode` is `open`, leave the address out to get a token at once. */
  "account.signUp": {
    params: {
      /** The kind of address. */
      deliveryMethod?: "email" | "phone" | null;
      /** An email address, or a phone number with its country code. */
      address?: string | null;
      /** At least `passwords.min_length` characters, and not a common password. */
      password: string;
      /** Generated if absent. */
      username?: string | null;
      /** How this device appears in the list of sessions. */
      device?: string | null;
    };
    result: {
      /** For `account.verifySignUp`. */
      ticket?: string | null;
      /** The new account's first session, if there was no address to verify. */
      token?: string | null;
    };
  };
  /** Lets a device log in with the password alone, for `trust.expiry` or until the password or a factor changes. If the account has a second factor, this session must have passed it at login. Past 20 devices, the oldest is no longer trusted. */
  "account.trustDevice": {
    params: {
      /** The `device` that its logins will give. */
      device: string;
      /** The account's password, or empty if it has none. */
      password: string;
      /** If given, it must be the caller's own username or address. */
      username?: string | null;
    };
    result: {
      /** The trust token. Keep it on the device, and never send it. */
      id: string;
    };
  };
  /** Lifts the caller's block on a user, if there is one. */
  "account.unblockUser": {
    params: {
      /** The user's id or username. */
      account: string;
    };
    result: Record<string, never>;
  };
  /** Removes the account's identities at one provider. */
  "account.unlinkProvider": {
    params: {
      /** The `name` that `account.getLinkedProviders` gives. */
      provider: string;
      /** Only the identity that has this `subject`. */
      subject?: string | null;
      /** Needed once the session is `sessions.confirm_window` old. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Stops trusting a device. Its sessions stay. */
  "account.untrustDevice": {
    params: {
      /** Its name. */
      device: string;
    };
    result: Record<string, never>;
  };
  /** Makes a new address the account's own, in place of the one of its kind. Both are told, and reset links stop working. */
  "account.verifyAddress": {
    params: {
      /** From `account.addAddress` or `account.changeEmail`. */
      ticket: string;
      /** The six digits that were sent. */
      code: string;
      /** Keeps the address from being a second factor. */
      isDisabled?: boolean | null;
    };
    result: Record<string, never>;
  };
  /** Finishes a sign-up: only now does the account exist. The ticket dies after 5 wrong codes. */
  "account.verifySignUp": {
    params: {
      /** From `account.signUp`. */
      ticket: string;
      /** The six digits that were sent. */
      code: string;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** Says whether an access token is good now, which includes that its session lives. An expired one gets `TOKEN_INVALID` too. It is limited by `limits.verifications_per_minute`. */
  "account.verifyToken": {
    params: {
      /** A JWT of this hub. */
      accessToken: string;
    };
    result: {
      /** Its claims. */
      claims: Record<string, unknown>;
    };
  };
  /** Gives the presence of some users, and has this socket sent `account.presence` when it changes. The list replaces the socket's earlier one, and lasts until the socket is unbound. */
  "account.watchPresence": {
    params: {
      /** Account ids. */
      accounts: Array<string>;
    };
    result: {
      /** Those whom the caller may not see are left out. */
      presence: Array<{
        /** The user's account id. */
        account: string;
        /** Whether one of their sockets has synced, and is not away. */
        isOnline: boolean;
        /** For one who is offline: when they were last online, to the minute, if that is known and may be shown. */
        lastSeenTime?: number | null;
      }>;
    };
  };
  /** As `account.beginUpload`, for `admin.sendMessage` and for the avatars that the app sets. No account pays for the file. */
  "admin.beginUpload": {
    params: {
      /** The name that users are shown. */
      name: string;
      /** Its exact length in bytes. */
      size: number;
      /** Such as `text/csv`. It counts only where the hub cannot tell from the bytes. */
      mediaType?: string | null;
      /** Leaves the place where a photo was taken in the file. */
      keepsMetadata?: boolean | null;
    };
    result: {
      /** The file's id. */
      id: string;
      /** Where to send the bytes. It needs no other credential, and ends with the session. */
      url: string;
      /** When the upload goes, unless it has been used. */
      expiresAt: number;
    };
  };
  /** Creates a bot, with a token that does not expire. A bot has no other way in. */
  "admin.createBot": {
    params: {
      /** The bot's name, under the rules for any username. */
      username: string;
      /** The name that users are shown. */
      displayName?: string | null;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: {
      /** Its account. */
      user: {
        /** A ULID that never changes. */
        id: string;
        /** Its username. */
        username: string;
        /** What it may do. */
        role: "user" | "admin";
        /** Its email address. */
        email?: string | null;
        /** Its phone number. */
        phone?: string | null;
        /** An imported email address that has not been proved. */
        unverifiedEmail?: string | null;
        /** An imported phone number that has not been proved. */
        unverifiedPhone?: string | null;
        /** Its second factors. */
        secondFactors: Array<string>;
        /** When it was created. */
        createdTime: number;
        /** Whether its logins are refused. */
        isSuspended: boolean;
        /** The name that other users are shown. */
        displayName?: string | null;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** Whether the app has locked its display name and data. */
        isProfileLocked?: boolean;
      };
      /** Its token. It is not shown again. */
      token: string;
    };
  };
  /** Creates a conversation as the app. For two people who have a direct one already, it gives that one. */
  "admin.createConversation": {
    params: {
      /** Ids, usernames or addresses. A direct conversation takes two. */
      members: Array<string>;
      /** `group` by default. */
      kind?: "direct" | "group" | null;
      /** A group's title. */
      title?: string | null;
      /** Further members, who are the group's admins. It needs none. */
      admins?: Array<string> | null;
      /** The app's own JSON. */
      data?: unknown;
      /** A retry with the same key gives the same group, for as long as that exists. */
      key?: string | null;
    };
    result: {
      /** The conversation's id. */
      id: string;
    };
  };
  /** Vouches for a user whom the app has logged in by itself. The ticket works once, for a minute, with `account.loginWithTicket`. Only an API key or the embedding app may call this, and never for an admin or a bot. */
  "admin.createLoginTicket": {
    params: {
      /** The account's id, username or address. */
      account: string;
    };
    result: {
      /** Good for its one purpose, for 10 minutes, on any socket. */
      ticket: string;
    };
  };
  /** Creates an account. */
  "admin.createUser": {
    params: {
      /** The new account's name. */
      username: string;
      /** Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too. */
      newPassword?: string | null;
      /** An address to count as verified. It is no second factor until its owner enables it. */
      email?: string | null;
      /** `user` by default. */
      role?: "user" | "admin" | null;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
      /** The name that other users are shown. */
      displayName?: string | null;
      /** False gives it none, for someone who will log in by a sent code or a login ticket. */
      hasPassword?: boolean | null;
    };
    result: {
      /** The account. */
      user: {
        /** A ULID that never changes. */
        id: string;
        /** Its username. */
        username: string;
        /** What it may do. */
        role: "user" | "admin";
        /** Its email address. */
        email?: string | null;
        /** Its phone number. */
        phone?: string | null;
        /** An imported email address that has not been proved. */
        unverifiedEmail?: string | null;
        /** An imported phone number that has not been proved. */
        unverifiedPhone?: string | null;
        /** Its second factors. */
        secondFactors: Array<string>;
        /** When it was created. */
        createdTime: number;
        /** Whether its logins are refused. */
        isSuspended: boolean;
        /** The name that other users are shown. */
        displayName?: string | null;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** Whether the app has locked its display name and data. */
        isProfileLocked?: boolean;
      };
      /** The provisional password, if the hub generated one. It is not shown again. */
      password?: string | null;
    };
  };
  /** Deletes a conversation with all of its messages. */
  "admin.deleteConversation": {
    params: {
      /** The conversation's id. */
      id: string;
    };
    result: Record<string, never>;
  };
  /** Deletes any message for everyone. */
  "admin.deleteMessage": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
    };
    result: Record<string, never>;
  };
  /** Deletes an account, with its sessions and activity. */
  "admin.deleteUser": {
    params: {
      /** The account's id, username or address. From a session, it may not be the caller's own. */
      account: string;
      /** Deletes it even if it is the last admin. */
      force?: boolean | null;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: Record<string, never>;
  };
  /** Replaces the data of a message from the app or from a bot. A person's is `FORBIDDEN`. */
  "admin.editMessage": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
      /** The new data. */
      data: unknown;
      /** The ids of the accounts that it now mentions. Without it, the message keeps its mentions. */
      mentions?: Array<string> | null;
    };
    result: Record<string, never>;
  };
  /** Ends one of an account's sessions, or all of them, and says how many ended. */
  "admin.endSessions": {
    params: {
      /** The account's id, username or address. */
      account: string;
      /** One session's id. Without it, all end. */
      id?: string | null;
    };
    result: {
      /** How many. */
      sessions: number;
    };
  };
  /** Lists an account's activity, as `account.getActivity` does. */
  "admin.getActivity": {
    params: {
      /** The account's id, username or address. */
      account: string;
      /** How many entries to return; 50 by default. */
      limit?: number | null;
      /** Only entries before this time. */
      before?: number | null;
    };
    result: {
      /** Newest first. */
      entries: Array<{
        /** What happened, such as `login`, `loginFailed`, `passwordChanged` or `usernameChanged`. */
        kind: string;
        /** When. No two entries of an account have the same time. */
        time: number;
        /** The client's IP address; null if an operator, an admin or a provider acted. */
        ip?: string | null;
        /** How the device described itself. */
        device: string;
        /** Who acted, if neither the owner nor an operator: `admin`, which covers API keys, or `provider`. It is `app` for a login that the app vouched for. */
        actor?: string | null;
      }>;
    };
  };
  /** Lists what admins, API keys and operators have done. */
  "admin.getAuditLog": {
    params: {
      /** How many entries to return; 100 by default. */
      limit?: number | null;
      /** Only entries before the one with this `id`. */
      before?: string | null;
      /** Leaves out the entries that come in bulk: reads, grants, publishes, pushes, and new conversations and their members. */
      skipRoutine?: boolean | null;
      /** Only what was done by this account's id or username, by the API key of this name, or by `operator`. */
      actor?: string | null;
      /** Only entries whose target names the account with this id or username. */
      subject?: string | null;
      /** Only entries of this method. */
      action?: string | null;
    };
    result: {
      /** Newest first. */
      entries: Array<{
        /** For paging. */
        id: string;
        /** When. */
        time: number;
        /** An account's name and id, `API key NAME`, or `operator`. */
        actor: string;
        /** Where from; null for an operator. */
        ip?: string | null;
        /** The method. */
        action: string;
        /** What it was done to. */
        target: string;
        /** What came of it, for a person to read, such as `deleted` or `changed nothing`. Not every entry has one. */
        outcome?: string | null;
      }>;
      /** Pass this as `before` for the next page; absent on the last. With a filter, a page may be short, or empty, before the end. */
      next?: string | null;
    };
  };
  /** Lists the bots, oldest first. */
  "admin.getBots": {
    params: {
      /** The `next` of the page before. */
      after?: string | null;
      /** How many to return; 100 by default. */
      limit?: number | null;
    };
    result: {
      /** The accounts. */
      users: Array<{
        /** A ULID that never changes. */
        id: string;
        /** Its username. */
        username: string;
        /** What it may do. */
        role: "user" | "admin";
        /** Its email address. */
        email?: string | null;
        /** Its phone number. */
        phone?: string | null;
        /** An imported email address that has not been proved. */
        unverifiedEmail?: string | null;
        /** An imported phone number that has not been proved. */
        unverifiedPhone?: string | null;
        /** Its second factors. */
        secondFactors: Array<string>;
        /** When it was created. */
        createdTime: number;
        /** Whether its logins are refused. */
        isSuspended: boolean;
        /** The name that other users are shown. */
        displayName?: string | null;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** Whether the app has locked its display name and data. */
        isProfileLocked?: boolean;
      }>;
      /** Pass this as `after` for the next page; null on the last. */
      next?: string | null;
      /** The ids of accounts that belong on this page, but whose stored records are damaged. */
      damaged?: Array<string>;
    };
  };
  /** Lists all conversations, or those that one account is in, up to about 256 KiB of them. */
  "admin.getConversations": {
    params: {
      /** An account's id, username or address. */
      account?: string | null;
      /** For the next page, the `id` of the last conversation so far. */
      after?: string | null;
      /** How many; 100 by default. */
      limit?: number | null;
    };
    result: {
      /** In order of id. */
      conversations: Array<{
        /** The conversation's id. */
        id: string;
        /** What describes it. */
        conversation: {
          /** `direct` or `group`. */
          kind: "direct" | "group";
          /** A group's title. */
          title?: string | null;
          /** The app's own JSON. */
          data?: unknown;
          /** How many members have not left. */
          memberCount: number;
          /** When it was created. */
          createdTime: number;
          /** Retention has removed the messages below this `seq`, and a client drops them too. */
          firstSeq?: number | null;
          /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
          avatarUrl?: string | null;
          /** The seqs of its pinned messages, the latest pin last. `conversation.getMessages` gives them. */
          pinned?: Array<number>;
        };
        /** A direct conversation's two account ids. */
        pair?: Array<string>;
      }>;
      /** The people of the direct ones. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether there is another page. */
      hasMore: boolean;
    };
  };
  /** Gives URLs for the files of open reports. With `conversations.app_may_read`, it also gives those of any message, and of any finished upload, which a hook can then look at. */
  "admin.getFileUrls": {
    params: {
      /** The files' ids. */
      files: Array<string>;
    };
    result: {
      /** A file that is gone, or that the caller may not see, is left out. */
      urls: Array<{
        /** The file's id. */
        id: string;
        /** The file itself. A session gets the same URL for hours. */
        url: string;
        /** Its thumbnail, if it has one. */
        thumbnailUrl?: string | null;
        /** When the URLs stop working, which is at least a day ahead. */
        expiresAt: number;
      }>;
    };
  };
  /** As `conversation.getHistory`, for any conversation. It is `FORBIDDEN` unless `conversations.app_may_read` is on. */
  "admin.getHistory": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The newest messages below this `seq`. */
      before?: number | null;
      /** How many; 50 by default. */
      limit?: number | null;
      /** The oldest messages above this `seq`. */
      after?: number | null;
      /** The messages nearest to this `seq`, about half of them below it. No message need have it. */
      around?: number | null;
    };
    result: {
      /** In order of `seq`. */
      messages: Array<{
        /** Its place in the conversation. Seqs rise, with gaps. */
        seq: number;
        /** Of two copies of a row, the higher version wins. */
        version: number;
        /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
        from?: string | null;
        /** When it was sent. */
        time: number;
        /** The `key` that it was sent with. */
        key?: string | null;
        /** What was sent. A deleted message has none. */
        data?: unknown;
        /** When it was last edited. */
        editedTime?: number | null;
        /** Each reaction, with the ids of the accounts that gave it. */
        reactions?: Record<string, Array<string>>;
        /** Whether it has been deleted. */
        isDeleted?: boolean;
        /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
        isPartial?: boolean;
        /** Its files. `conversation.getFileUrls` says where to download them. */
        files?: Array<{
          /** The file's id. */
          id: string;
          /** The name that its uploader gave. It is only text, so never use it as a path. */
          name: string;
          /** Its length in bytes. */
          size: number;
          /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
          mediaType: string;
          /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
          width?: number | null;
          /** Its height. */
          height?: number | null;
          /** Whether it has a thumbnail, of at most 640 pixels a side. */
          hasThumbnail?: boolean;
        }>;
        /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
        replyTo?: number | null;
        /** The ids of the members that it mentions. */
        mentions?: Array<string>;
      }>;
      /** Their senders. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether there are older messages. */
      hasMore: boolean;
      /** Whether there are newer messages. */
      hasNewer?: boolean;
    };
  };
  /** Lists any conversation's members, or checks for one. */
  "admin.getMembers": {
    params: {
      /** The conversation's id. */
      id: string;
      /** An id, username or address. The page then has that member alone, or nobody. */
      account?: string | null;
      /** For the next page, the `account` of the last member so far. */
      after?: string | null;
    };
    result: {
      /** In order of account id. */
      members: Array<{
        /** The account's id. */
        account: string;
        /** What it may do. */
        role: "admin" | "member" | "reader";
        /** The `seq` that it has read up to. In a group of more than 32, others' rows leave it out. */
        read?: number | null;
        /** Of two copies of a row, the higher version wins. */
        version: number;
        /** Whether it has left or been removed. */
        hasLeft?: boolean;
      }>;
      /** Their users. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether there is another page. */
      hasMore: boolean;
    };
  };
  /** Lists the reports that have not been resolved, oldest first. */
  "admin.getReports": {
    params: {
      /** For the next page, the `id` of the last report so far. */
      after?: string | null;
      /** How many; 50 by default. */
      limit?: number | null;
      /** Adds `current` and `suspended` to the page. */
      withCurrent?: boolean | null;
    };
    result: {
      /** Oldest first. */
      reports: Array<{
        /** The report's id. */
        id: string;
        /** The conversation's id. */
        conversation: string;
        /** The reporter's account id; all zeros once that account has been deleted. */
        reporter: string;
        /** What they wrote. */
        reason: string;
        /** When they reported it. */
        time: number;
        /** The message as it was then, without its reactions. */
        message: {
          /** Its place in the conversation. Seqs rise, with gaps. */
          seq: number;
          /** Of two copies of a row, the higher version wins. */
          version: number;
          /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
          from?: string | null;
          /** When it was sent. */
          time: number;
          /** The `key` that it was sent with. */
          key?: string | null;
          /** What was sent. A deleted message has none. */
          data?: unknown;
          /** When it was last edited. */
          editedTime?: number | null;
          /** Each reaction, with the ids of the accounts that gave it. */
          reactions?: Record<string, Array<string>>;
          /** Whether it has been deleted. */
          isDeleted?: boolean;
          /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
          isPartial?: boolean;
          /** Its files. `conversation.getFileUrls` says where to download them. */
          files?: Array<{
            /** The file's id. */
            id: string;
            /** The name that its uploader gave. It is only text, so never use it as a path. */
            name: string;
            /** Its length in bytes. */
            size: number;
            /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
            mediaType: string;
            /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
            width?: number | null;
            /** Its height. */
            height?: number | null;
            /** Whether it has a thumbnail, of at most 640 pixels a side. */
            hasThumbnail?: boolean;
          }>;
          /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
          replyTo?: number | null;
          /** The ids of the members that it mentions. */
          mentions?: Array<string>;
        };
      }>;
      /** The reporters and the senders. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether there is another page. */
      hasMore: boolean;
      /** The reported messages as they are now, each once. One that retention has removed, or whose conversation has been deleted, is left out. */
      current?: Array<{
        /** The conversation's id. */
        id: string;
        /** The conversation, without the app's `data`. */
        conversation: {
          /** `direct` or `group`. */
          kind: "direct" | "group";
          /** A group's title. */
          title?: string | null;
          /** The app's own JSON. */
          data?: unknown;
          /** How many members have not left. */
          memberCount: number;
          /** When it was created. */
          createdTime: number;
          /** Retention has removed the messages below this `seq`, and a client drops them too. */
          firstSeq?: number | null;
          /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
          avatarUrl?: string | null;
          /** The seqs of its pinned messages, the latest pin last. `conversation.getMessages` gives them. */
          pinned?: Array<number>;
        };
        /** The message, without its reactions. */
        message: {
          /** Its place in the conversation. Seqs rise, with gaps. */
          seq: number;
          /** Of two copies of a row, the higher version wins. */
          version: number;
          /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
          from?: string | null;
          /** When it was sent. */
          time: number;
          /** The `key` that it was sent with. */
          key?: string | null;
          /** What was sent. A deleted message has none. */
          data?: unknown;
          /** When it was last edited. */
          editedTime?: number | null;
          /** Each reaction, with the ids of the accounts that gave it. */
          reactions?: Record<string, Array<string>>;
          /** Whether it has been deleted. */
          isDeleted?: boolean;
          /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
          isPartial?: boolean;
          /** Its files. `conversation.getFileUrls` says where to download them. */
          files?: Array<{
            /** The file's id. */
            id: string;
            /** The name that its uploader gave. It is only text, so never use it as a path. */
            name: string;
            /** Its length in bytes. */
            size: number;
            /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
            mediaType: string;
            /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
            width?: number | null;
            /** Its height. */
            height?: number | null;
            /** Whether it has a thumbnail, of at most 640 pixels a side. */
            hasThumbnail?: boolean;
          }>;
          /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
          replyTo?: number | null;
          /** The ids of the members that it mentions. */
          mentions?: Array<string>;
        };
      }>;
      /** The ids of the senders who are suspended. */
      suspended?: Array<string>;
    };
  };
  /** Lists an account's sessions. */
  "admin.getSessions": {
    params: {
      /** The account's id, username or address. */
      account: string;
    };
    result: {
      /** The current one first, then the most recently used. */
      sessions: Array<{
        /** 64 hex digits, unrelated to the token. */
        id: string;
        /** How the device described itself; empty if it did not. */
        device: string;
        /** When it logged in. */
        loginTime: number;
        /** When it was last used. */
        lastUsedTime: number;
        /** Where it logged in from. */
        ip: string;
        /** Whether it made this request. */
        isCurrent: boolean;
      }>;
    };
  };
  /** Gives the open sockets, and running counts of requests and failed deliveries. In a cluster, they are those of the node that answers. It names no user and is made for polling, so it is not written to the audit log. */
  "admin.getTraffic": {
    params: Record<string, never>;
    result: {
      /** Names the process. It differs between nodes, and after a restart. */
      instance: string;
      /** How long the process has run. */
      uptimeMs: number;
      /** The WebSockets that are open now. */
      sockets: number;
      /** Requests answered, over any transport. */
      requests: number;
      /** How many of those were answered with an error. */
      failedRequests: number;
      /** Failed attempts to deliver. */
      deliveryFailures: {
        /** Of mail. */
        mail: number;
        /** Of text messages. */
        sms: number;
        /** Of webhooks to the app's backend. */
        webhook: number;
        /** Of pushes. One to a device that has unsubscribed is no failure. */
        push: number;
      };
    };
  };
  /** Lists or searches accounts, oldest first. A search's page may be short, or empty, before the end. */
  "admin.getUsers": {
    params: {
      /** Only accounts whose username or address holds this, or whose id it is, in any letter case. */
      search?: string | null;
      /** How many to return; 100 by default. */
      limit?: number | null;
      /** The `next` of the page before. */
      after?: string | null;
    };
    result: {
      /** The accounts. */
      users: Array<{
        /** A ULID that never changes. */
        id: string;
        /** Its username. */
        username: string;
        /** What it may do. */
        role: "user" | "admin";
        /** Its email address. */
        email?: string | null;
        /** Its phone number. */
        phone?: string | null;
        /** An imported email address that has not been proved. */
        unverifiedEmail?: string | null;
        /** An imported phone number that has not been proved. */
        unverifiedPhone?: string | null;
        /** Its second factors. */
        secondFactors: Array<string>;
        /** When it was created. */
        createdTime: number;
        /** Whether its logins are refused. */
        isSuspended: boolean;
        /** The name that other users are shown. */
        displayName?: string | null;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** Whether the app has locked its display name and data. */
        isProfileLocked?: boolean;
      }>;
      /** Pass this as `after` for the next page; null on the last. */
      next?: string | null;
      /** The ids of accounts that belong on this page, but whose stored records are damaged. */
      damaged?: Array<string>;
    };
  };
  /** Lets an account read and write a private channel, until that is revoked. An account may have 1,000 grants. */
  "admin.grantChannel": {
    params: {
      /** A `private:` channel. */
      channel: string;
      /** The account's id, username or address. */
      account: string;
    };
    result: Record<string, never>;
  };
  /** Pins any message, or unpins it. */
  "admin.pinMessage": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
      /** False unpins it. */
      isOn: boolean;
    };
    result: Record<string, never>;
  };
  /** Publishes as the app, to any channel. The message's `from` is null. */
  "admin.publish": {
    params: {
      /** The channel. */
      channel: string;
      /** Any JSON. */
      data: unknown;
      /** A retry with the same key is not sent twice, while the first is still in the history. */
      key?: string | null;
    };
    result: {
      /** Its place in the channel. */
      offset: number;
    };
  };
  /** Gives a bot a new token. The old one ends at once. */
  "admin.replaceBotToken": {
    params: {
      /** The bot's id or username. */
      account: string;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: {
      /** The session's token. */
      token: string;
    };
  };
  /** For an owner who has lost theirs: removes TOTP, passkeys, recovery codes and trust, stops login codes, and ends the sessions. The password and addresses stay. */
  "admin.resetSecondFactors": {
    params: {
      /** The account's id, username or address. From a session, it may not be the caller's own. */
      account: string;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: {
      /** A ULID that never changes. */
      id: string;
      /** Its username. */
      username: string;
      /** What it may do. */
      role: "user" | "admin";
      /** Its email address. */
      email?: string | null;
      /** Its phone number. */
      phone?: string | null;
      /** An imported email address that has not been proved. */
      unverifiedEmail?: string | null;
      /** An imported phone number that has not been proved. */
      unverifiedPhone?: string | null;
      /** Its second factors. */
      secondFactors: Array<string>;
      /** When it was created. */
      createdTime: number;
      /** Whether its logins are refused. */
      isSuspended: boolean;
      /** The name that other users are shown. */
      displayName?: string | null;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
      /** Whether the app has locked its display name and data. */
      isProfileLocked?: boolean;
    };
  };
  /** Removes a report, with its copy of the message. */
  "admin.resolveReport": {
    params: {
      /** The report's id. */
      id: string;
    };
    result: Record<string, never>;
  };
  /** Lets a suspended account log in again. */
  "admin.restoreUser": {
    params: {
      /** The account's id, username or address. From a session, it may not be the caller's own. */
      account: string;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: {
      /** A ULID that never changes. */
      id: string;
      /** Its username. */
      username: string;
      /** What it may do. */
      role: "user" | "admin";
      /** Its email address. */
      email?: string | null;
      /** Its phone number. */
      phone?: string | null;
      /** An imported email address that has not been proved. */
      unverifiedEmail?: string | null;
      /** An imported phone number that has not been proved. */
      unverifiedPhone?: string | null;
      /** Its second factors. */
      secondFactors: Array<string>;
      /** When it was created. */
      createdTime: number;
      /** Whether its logins are refused. */
      isSuspended: boolean;
      /** The name that other users are shown. */
      displayName?: string | null;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
      /** Whether the app has locked its display name and data. */
      isProfileLocked?: boolean;
    };
  };
  /** Takes a grant away, if there is one. The account's sockets are unsubscribed before the reply. */
  "admin.revokeChannel": {
    params: {
      /** A `private:` channel. */
      channel: string;
      /** The account's id, username or address. */
      account: string;
    };
    result: Record<string, never>;
  };
  /** Finds accounts by the start of a username, email address or phone number. Unlike `admin.getUsers`, it reads an index. Each account comes once: first those whose username matches, in order of name, and then the rest. A page may be short, or empty, before the end. */
  "admin.searchUsers": {
    params: {
      /** The start, in any letter case, or an account's whole id. No character is a wildcard. A phone number begins with its country code. */
      prefix: string;
      /** How many to return; 100 by default. */
      limit?: number | null;
      /** The `next` of the page before, for the same `prefix`. */
      after?: string | null;
    };
    result: {
      /** The accounts. */
      users: Array<{
        /** A ULID that never changes. */
        id: string;
        /** Its username. */
        username: string;
        /** What it may do. */
        role: "user" | "admin";
        /** Its email address. */
        email?: string | null;
        /** Its phone number. */
        phone?: string | null;
        /** An imported email address that has not been proved. */
        unverifiedEmail?: string | null;
        /** An imported phone number that has not been proved. */
        unverifiedPhone?: string | null;
        /** Its second factors. */
        secondFactors: Array<string>;
        /** When it was created. */
        createdTime: number;
        /** Whether its logins are refused. */
        isSuspended: boolean;
        /** The name that other users are shown. */
        displayName?: string | null;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** Whether the app has locked its display name and data. */
        isProfileLocked?: boolean;
      }>;
      /** Pass this as `after` for the next page; null on the last. */
      next?: string | null;
      /** The ids of accounts that belong on this page, but whose stored records are damaged. */
      damaged?: Array<string>;
    };
  };
  /** Sends a message as the app, or as one of the conversation's members. */
  "admin.sendMessage": {
    params: {
      /** The conversation's id. */
      id: string;
      /** Any JSON but null. By convention, `text` holds what a person wrote. */
      data: unknown;
      /** A retry with the same key gives the same `seq` and sends nothing, for as long as the message is kept. */
      key?: string | null;
      /** A member's id, username or address. Without it, the message's `from` is null. */
      from?: string | null;
      /** Up to 10 of the app's finished uploads that have not been used. */
      files?: Array<string> | null;
      /** The `seq` of the message that it answers, in the same conversation. */
      replyTo?: number | null;
      /** The ids of the accounts that it mentions. Those that are not members are dropped. */
      mentions?: Array<string> | null;
    };
    result: {
      /** Its place in the conversation. */
      seq: number;
    };
  };
  /** Sends a notification of the app's own to each of an account's push targets. It returns once they are queued. */
  "admin.sendPush": {
    params: {
      /** The account's id, username or address. */
      account: string;
      /** One line. */
      title: string;
      /** It is cut to fit each service. */
      body: string;
      /** The app's own JSON, up to 1 KiB. */
      data?: unknown;
    };
    result: Record<string, never>;
  };
  /** Adds an account to a group, changes its role there, or removes it. */
  "admin.setMember": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The account's id, username or address. */
      account: string;
      /** Its role. Give either this or `hasLeft`. */
      role?: "admin" | "member" | "reader" | null;
      /** True removes it. */
      hasLeft?: boolean | null;
    };
    result: Record<string, never>;
  };
  /** Adds, changes and removes up to 1,000 of a group's members, as one change. It is safe to repeat. If any account is unknown, nothing changes. */
  "admin.setMembers": {
    params: {
      /** The conversation's id. */
      id: string;
      /** Accounts to add, or to give another role. */
      add?: Array<{
        /** Its id, username or address. */
        account: string;
        /** Without it, a member keeps their role, and a newcomer is a `member`. */
        role?: "admin" | "member" | "reader" | null;
      }> | null;
      /** Ids, usernames or addresses. One that is no member is passed over. */
      remove?: Array<string> | null;
    };
    result: Record<string, never>;
  };
  /** Sets an account's password, and ends its sessions, trust and login key, as a reset does. */
  "admin.setPassword": {
    params: {
      /** The account's id, username or address. From a session, it may not be the caller's own. */
      account: string;
      /** Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too. */
      newPassword?: string | null;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: {
      /** The account. */
      user: {
        /** A ULID that never changes. */
        id: string;
        /** Its username. */
        username: string;
        /** What it may do. */
        role: "user" | "admin";
        /** Its email address. */
        email?: string | null;
        /** Its phone number. */
        phone?: string | null;
        /** An imported email address that has not been proved. */
        unverifiedEmail?: string | null;
        /** An imported phone number that has not been proved. */
        unverifiedPhone?: string | null;
        /** Its second factors. */
        secondFactors: Array<string>;
        /** When it was created. */
        createdTime: number;
        /** Whether its logins are refused. */
        isSuspended: boolean;
        /** The name that other users are shown. */
        displayName?: string | null;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** Whether the app has locked its display name and data. */
        isProfileLocked?: boolean;
      };
      /** The provisional password, if the hub generated one. It is not shown again. */
      password?: string | null;
    };
  };
  /** Sets what other users see of an account. A parameter that is left out keeps its value. */
  "admin.setProfile": {
    params: {
      /** The account's id, username or address. */
      account: string;
      /** The name to show. An empty string removes it. */
      displayName?: string | null;
      /** The app's own JSON, up to 2 KiB. It replaces the old data whole. */
      data?: unknown;
      /** While it is true, the account's own `account.setProfile` is `FORBIDDEN`. */
      isLocked?: boolean | null;
      /** The id of one of the app's finished uploads, which must be an image, or an empty string to remove the avatar. */
      avatar?: string | null;
    };
    result: Record<string, never>;
  };
  /** Sets an account's role. It applies to the account's next request. */
  "admin.setRole": {
    params: {
      /** The account's id, username or address. From a session, it may not be the caller's own. */
      account: string;
      /** The new role. */
      role: "user" | "admin";
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: {
      /** A ULID that never changes. */
      id: string;
      /** Its username. */
      username: string;
      /** What it may do. */
      role: "user" | "admin";
      /** Its email address. */
      email?: string | null;
      /** Its phone number. */
      phone?: string | null;
      /** An imported email address that has not been proved. */
      unverifiedEmail?: string | null;
      /** An imported phone number that has not been proved. */
      unverifiedPhone?: string | null;
      /** Its second factors. */
      secondFactors: Array<string>;
      /** When it was created. */
      createdTime: number;
      /** Whether its logins are refused. */
      isSuspended: boolean;
      /** The name that other users are shown. */
      displayName?: string | null;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
      /** Whether the app has locked its display name and data. */
      isProfileLocked?: boolean;
    };
  };
  /** Ends an account's sessions at once, and refuses its logins until it is restored. */
  "admin.suspendUser": {
    params: {
      /** The account's id, username or address. From a session, it may not be the caller's own. */
      account: string;
      /** From a session, the caller's own password, once `sessions.confirm_window` has passed. */
      password?: string | null;
    };
    result: {
      /** A ULID that never changes. */
      id: string;
      /** Its username. */
      username: string;
      /** What it may do. */
      role: "user" | "admin";
      /** Its email address. */
      email?: string | null;
      /** Its phone number. */
      phone?: string | null;
      /** An imported email address that has not been proved. */
      unverifiedEmail?: string | null;
      /** An imported phone number that has not been proved. */
      unverifiedPhone?: string | null;
      /** Its second factors. */
      secondFactors: Array<string>;
      /** When it was created. */
      createdTime: number;
      /** Whether its logins are refused. */
      isSuspended: boolean;
      /** The name that other users are shown. */
      displayName?: string | null;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
      /** Whether the app has locked its display name and data. */
      isProfileLocked?: boolean;
    };
  };
  /** Changes a group's title, data or avatar, as the app. */
  "admin.updateConversation": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The new title. */
      title?: string | null;
      /** The app's own JSON. It replaces the old data whole. */
      data?: unknown;
      /** The id of one of the app's finished uploads, which must be an image, or an empty string to remove the avatar. */
      avatar?: string | null;
    };
    result: Record<string, never>;
  };
  /** Gives a channel's latest messages, up to 256 KiB of them. */
  "channel.getHistory": {
    params: {
      /** The channel. */
      channel: string;
      /** How many; 50 by default. */
      limit?: number | null;
      /** Only messages before this offset. */
      before?: number | null;
    };
    result: {
      /** Oldest first. */
      messages: Array<{
        /** The channel. */
        channel: string;
        /** The channel's epoch. */
        epoch: string;
        /** One more than the message before. */
        offset: number;
        /** When it was published. */
        time: number;
        /** Who published it; null for the app. */
        from?: {
          /** The account's id. */
          id: string;
          /** Its username. */
          username: string;
          /** Whether it is one of the app's bots. */
          isBot?: boolean;
        } | null;
        /** What they published. */
        data: unknown;
      }>;
    };
  };
  /** Lists the accounts that are subscribed to a channel. */
  "channel.getPresence": {
    params: {
      /** The channel. */
      channel: string;
    };
    result: {
      /** Each account once, up to 1,000. */
      members: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
      }>;
      /** How many there are in all. */
      count: number;
    };
  };
  /** Sends a message to a channel's subscribers, this socket among them if it is one. Messages are kept in memory only. */
  "channel.publish": {
    params: {
      /** A public channel, or a private one that the account has been granted. */
      channel: string;
      /** Any JSON. */
      data: unknown;
      /** A retry with the same key is not sent twice, while the first is still in the history. */
      key?: string | null;
    };
    result: {
      /** Its place in the channel. */
      offset: number;
    };
  };
  /** Subscribes this socket, and returns what it has missed. The channel's events follow the reply. */
  "channel.subscribe": {
    params: {
      /** `public:NAME`, `private:NAME` or `user:ACCOUNT_ID`. */
      channel: string;
      /** Where to catch up from. Without it, only new messages come. */
      since?: {
        /** The `epoch` of the last reply or message seen. */
        epoch: string;
        /** Its `offset`. */
        offset: number;
      } | null;
    };
    result: {
      /** It changes when the channel's history is lost, as at a restart. */
      epoch: string;
      /** The offset that `messages` reach. */
      offset: number;
      /** What was published after `since` and is still kept, oldest first. */
      messages: Array<{
        /** The channel. */
        channel: string;
        /** The channel's epoch. */
        epoch: string;
        /** One more than the message before. */
        offset: number;
        /** When it was published. */
        time: number;
        /** Who published it; null for the app. */
        from?: {
          /** The account's id. */
          id: string;
          /** Its username. */
          username: string;
          /** Whether it is one of the app's bots. */
          isBot?: boolean;
        } | null;
        /** What they published. */
        data: unknown;
      }>;
      /** False if there is a gap between `since` and `messages`. */
      recovered: boolean;
      /** More than 256 KiB was missed. The socket is not subscribed yet: ask again from `offset`. */
      hasMore: boolean;
    };
  };
  /** Ends this socket's subscription, if it has one. */
  "channel.unsubscribe": {
    params: {
      /** The channel. */
      channel: string;
    };
    result: Record<string, never>;
  };
  /** Adds users to a group: all of them, or none. Only its admins may. They see all of its history. */
  "conversation.addMembers": {
    params: {
      /** The conversation's id. */
      id: string;
      /** Their ids or usernames. Those who are members already are left as they are. */
      accounts: Array<string>;
    };
    result: Record<string, never>;
  };
  /** Creates a group, with the caller as its admin. */
  "conversation.createGroup": {
    params: {
      /** Its title. */
      title: string;
      /** The other members' ids or usernames. */
      members?: Array<string> | null;
      /** The app's own JSON. */
      data?: unknown;
      /** A retry with the same key gives the same group, for as long as that exists. */
      key?: string | null;
    };
    result: {
      /** The conversation's id. */
      id: string;
    };
  };
  /** Deletes a message for everyone. Its sender may, and so may a group's admins. */
  "conversation.deleteMessage": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
    };
    result: Record<string, never>;
  };
  /** Replaces the data of one of the caller's messages, unless it has been deleted. It ends a partial message. */
  "conversation.edit": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
      /** The new data. */
      data: unknown;
      /** The ids of the accounts that it now mentions. Without it, the message keeps its mentions. */
      mentions?: Array<string> | null;
    };
    result: Record<string, never>;
  };
  /** Gives the messages that the caller has sent and not deleted, also in conversations that they have left. */
  "conversation.exportMessages": {
    params: {
      /** The `next` of the page before, or the `nextMessages` of `account.export`. */
      after?: string | null;
    };
    result: {
      /** By conversation, and then in order of `seq`. A page may be empty, and not be the last. */
      messages: Array<{
        /** The conversation's id. */
        id: string;
        /** The message, without other people's reactions. */
        message: {
          /** Its place in the conversation. Seqs rise, with gaps. */
          seq: number;
          /** Of two copies of a row, the higher version wins. */
          version: number;
          /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
          from?: string | null;
          /** When it was sent. */
          time: number;
          /** The `key` that it was sent with. */
          key?: string | null;
          /** What was sent. A deleted message has none. */
          data?: unknown;
          /** When it was last edited. */
          editedTime?: number | null;
          /** Each reaction, with the ids of the accounts that gave it. */
          reactions?: Record<string, Array<string>>;
          /** Whether it has been deleted. */
          isDeleted?: boolean;
          /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
          isPartial?: boolean;
          /** Its files. `conversation.getFileUrls` says where to download them. */
          files?: Array<{
            /** The file's id. */
            id: string;
            /** The name that its uploader gave. It is only text, so never use it as a path. */
            name: string;
            /** Its length in bytes. */
            size: number;
            /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
            mediaType: string;
            /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
            width?: number | null;
            /** Its height. */
            height?: number | null;
            /** Whether it has a thumbnail, of at most 640 pixels a side. */
            hasThumbnail?: boolean;
          }>;
          /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
          replyTo?: number | null;
          /** The ids of the members that it mentions. */
          mentions?: Array<string>;
        };
      }>;
      /** What to pass as `after`; null on the last page. */
      next?: string | null;
    };
  };
  /** Gives URLs for files of a conversation's messages. A URL needs no header, and is 404 from the moment that the session ends, the caller leaves or the message is deleted. */
  "conversation.getFileUrls": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The files' ids. */
      files: Array<string>;
    };
    result: {
      /** A file that is gone, or that the caller may not see, is left out. */
      urls: Array<{
        /** The file's id. */
        id: string;
        /** The file itself. A session gets the same URL for hours. */
        url: string;
        /** Its thumbnail, if it has one. */
        thumbnailUrl?: string | null;
        /** When the URLs stop working, which is at least a day ahead. */
        expiresAt: number;
      }>;
    };
  };
  /** Gives a run of messages, up to about 256 KiB of them: the newest, or those by one of `before`, `after` and `around`. */
  "conversation.getHistory": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The newest messages below this `seq`. */
      before?: number | null;
      /** How many; 50 by default. */
      limit?: number | null;
      /** The oldest messages above this `seq`. */
      after?: number | null;
      /** The messages nearest to this `seq`, about half of them below it. No message need have it. */
      around?: number | null;
    };
    result: {
      /** In order of `seq`. */
      messages: Array<{
        /** Its place in the conversation. Seqs rise, with gaps. */
        seq: number;
        /** Of two copies of a row, the higher version wins. */
        version: number;
        /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
        from?: string | null;
        /** When it was sent. */
        time: number;
        /** The `key` that it was sent with. */
        key?: string | null;
        /** What was sent. A deleted message has none. */
        data?: unknown;
        /** When it was last edited. */
        editedTime?: number | null;
        /** Each reaction, with the ids of the accounts that gave it. */
        reactions?: Record<string, Array<string>>;
        /** Whether it has been deleted. */
        isDeleted?: boolean;
        /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
        isPartial?: boolean;
        /** Its files. `conversation.getFileUrls` says where to download them. */
        files?: Array<{
          /** The file's id. */
          id: string;
          /** The name that its uploader gave. It is only text, so never use it as a path. */
          name: string;
          /** Its length in bytes. */
          size: number;
          /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
          mediaType: string;
          /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
          width?: number | null;
          /** Its height. */
          height?: number | null;
          /** Whether it has a thumbnail, of at most 640 pixels a side. */
          hasThumbnail?: boolean;
        }>;
        /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
        replyTo?: number | null;
        /** The ids of the members that it mentions. */
        mentions?: Array<string>;
      }>;
      /** Their senders. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether there are older messages. */
      hasMore: boolean;
      /** Whether there are newer messages. */
      hasNewer?: boolean;
    };
  };
  /** Lists a conversation's members. */
  "conversation.getMembers": {
    params: {
      /** The conversation's id. */
      id: string;
      /** For the next page, the `account` of the last member so far. */
      after?: string | null;
    };
    result: {
      /** In order of account id. */
      members: Array<{
        /** The account's id. */
        account: string;
        /** What it may do. */
        role: "admin" | "member" | "reader";
        /** The `seq` that it has read up to. In a group of more than 32, others' rows leave it out. */
        read?: number | null;
        /** Of two copies of a row, the higher version wins. */
        version: number;
        /** Whether it has left or been removed. */
        hasLeft?: boolean;
      }>;
      /** Their users. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether there is another page. */
      hasMore: boolean;
    };
  };
  /** Gives the messages that have these seqs, up to about 256 KiB of them. */
  "conversation.getMessages": {
    params: {
      /** The conversation's id. */
      id: string;
      /** One that no message has is passed over. */
      seqs: Array<number>;
    };
    result: {
      /** In order of `seq`, deleted ones included. */
      messages: Array<{
        /** Its place in the conversation. Seqs rise, with gaps. */
        seq: number;
        /** Of two copies of a row, the higher version wins. */
        version: number;
        /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
        from?: string | null;
        /** When it was sent. */
        time: number;
        /** The `key` that it was sent with. */
        key?: string | null;
        /** What was sent. A deleted message has none. */
        data?: unknown;
        /** When it was last edited. */
        editedTime?: number | null;
        /** Each reaction, with the ids of the accounts that gave it. */
        reactions?: Record<string, Array<string>>;
        /** Whether it has been deleted. */
        isDeleted?: boolean;
        /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
        isPartial?: boolean;
        /** Its files. `conversation.getFileUrls` says where to download them. */
        files?: Array<{
          /** The file's id. */
          id: string;
          /** The name that its uploader gave. It is only text, so never use it as a path. */
          name: string;
          /** Its length in bytes. */
          size: number;
          /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
          mediaType: string;
          /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
          width?: number | null;
          /** Its height. */
          height?: number | null;
          /** Whether it has a thumbnail, of at most 640 pixels a side. */
          hasThumbnail?: boolean;
        }>;
        /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
        replyTo?: number | null;
        /** The ids of the members that it mentions. */
        mentions?: Array<string>;
      }>;
      /** Their senders. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Whether some did not fit. Ask again for the seqs above the last one here. */
      hasMore: boolean;
    };
  };
  /** Lists the caller's conversations that have unread messages, up to 100 at a time. */
  "conversation.getUnread": {
    params: {
      /** For the next page, the `id` of the last state so far. */
      after?: string | null;
    };
    result: {
      /** In order of id. */
      states: Array<{
        /** The conversation's id. */
        id: string;
        /** The `seq` that the caller has read up to. */
        read: number;
        /** Other people's undeleted messages past `read`, counted up to 100. Those of blocked users do not count. */
        unread: number;
        /** Whether the caller has muted it. */
        isMuted: boolean;
        /** The conversation's version when this was counted. A client that has a later version ignores the state. */
        version: number;
        /** How many unread messages mention the caller, counted up to 100. */
        mentions?: number;
        /** Whether the mute also stops the pushes of mentions and replies. */
        evenMentions?: boolean;
      }>;
      /** Whether there may be another page. */
      hasMore: boolean;
    };
  };
  /** Leaves a conversation. When a group's last admin leaves, its longest-standing member becomes one, and an empty group is deleted. A direct conversation comes back with its next message. */
  "conversation.leave": {
    params: {
      /** The conversation's id. */
      id: string;
    };
    result: Record<string, never>;
  };
  /** Has the socket get the `conversation.` events, with no sync. Call it again after `conversation.syncNeeded`. */
  "conversation.listen": {
    params: Record<string, never>;
    result: Record<string, never>;
  };
  /** Raises the caller's read mark. It never falls, and never passes the newest message. */
  "conversation.markRead": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The newest message that has been read. */
      seq: number;
    };
    result: Record<string, never>;
  };
  /** Mutes a conversation for the caller, on every device. Its messages still arrive. */
  "conversation.mute": {
    params: {
      /** The conversation's id. */
      id: string;
      /** False unmutes it. */
      isMuted: boolean;
      /** True also stops the pushes of messages that mention or answer the caller. */
      evenMentions?: boolean | null;
    };
    result: Record<string, never>;
  };
  /** Gives the direct conversation with a user, and creates it if there is none. A caller who had left is back in. */
  "conversation.openDirect": {
    params: {
      /** The user's id or username. */
      account: string;
    };
    result: {
      /** The conversation's id. */
      id: string;
    };
  };
  /** Pins a message for everyone, or unpins it. A group's admins may, and so may both people of a direct conversation. */
  "conversation.pin": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
      /** False unpins it. */
      isOn: boolean;
    };
    result: Record<string, never>;
  };
  /** Adds the caller's reaction to a message, or takes it back. */
  "conversation.react": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
      /** Such as an emoji. */
      reaction: string;
      /** False takes it back. */
      isOn: boolean;
    };
    result: Record<string, never>;
  };
  /** Removes a user from a group. Only its admins may. */
  "conversation.removeMember": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The user's id or username. */
      account: string;
    };
    result: Record<string, never>;
  };
  /** Reports a message to the hub's admins, who get a copy of it. */
  "conversation.report": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The message's `seq`. */
      seq: number;
      /** What is wrong with it. */
      reason: string;
    };
    result: Record<string, never>;
  };
  /** Finds the messages that have every word of a query in their `data.text` or their files' names, among those that the caller may see now. Case, accents and width do not matter. */
  "conversation.search": {
    params: {
      /** Words, of which the last may be only begun. Those in quotes must follow each other. No query is a syntax error. */
      query: string;
      /** Only this conversation. */
      id?: string | null;
      /** Only the messages of the user with this id or username. */
      from?: string | null;
      /** The `next` of the page before. */
      after?: string | null;
      /** How many; 20 by default. */
      limit?: number | null;
    };
    result: {
      /** Newest first. A page may be short, or even empty, and not be the last. */
      results: Array<{
        /** The conversation's id. */
        id: string;
        /** The message as it is now. */
        message: {
          /** Its place in the conversation. Seqs rise, with gaps. */
          seq: number;
          /** Of two copies of a row, the higher version wins. */
          version: number;
          /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
          from?: string | null;
          /** When it was sent. */
          time: number;
          /** The `key` that it was sent with. */
          key?: string | null;
          /** What was sent. A deleted message has none. */
          data?: unknown;
          /** When it was last edited. */
          editedTime?: number | null;
          /** Each reaction, with the ids of the accounts that gave it. */
          reactions?: Record<string, Array<string>>;
          /** Whether it has been deleted. */
          isDeleted?: boolean;
          /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
          isPartial?: boolean;
          /** Its files. `conversation.getFileUrls` says where to download them. */
          files?: Array<{
            /** The file's id. */
            id: string;
            /** The name that its uploader gave. It is only text, so never use it as a path. */
            name: string;
            /** Its length in bytes. */
            size: number;
            /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
            mediaType: string;
            /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
            width?: number | null;
            /** Its height. */
            height?: number | null;
            /** Whether it has a thumbnail, of at most 640 pixels a side. */
            hasThumbnail?: boolean;
          }>;
          /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
          replyTo?: number | null;
          /** The ids of the members that it mentions. */
          mentions?: Array<string>;
        };
      }>;
      /** Their senders. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** What to pass as `after`. The last page has none. */
      next?: string | null;
      /** Whether some of these conversations' history is not indexed yet, so that results may be missing. */
      isIndexing: boolean;
    };
  };
  /** Stores a message, and replies once it is on disk. */
  "conversation.send": {
    params: {
      /** The conversation's id. */
      id: string;
      /** Any JSON but null. By convention, `text` holds what a person wrote. */
      data: unknown;
      /** A retry with the same key gives the same `seq` and sends nothing, for as long as the message is kept. */
      key?: string | null;
      /** For a bot: `conversation.stream` adds to the message until an edit ends it. Its push and its webhook wait for that, or for two minutes. */
      isPartial?: boolean | null;
      /** Up to 10 of the caller's finished uploads that have not been used. */
      files?: Array<string> | null;
      /** The `seq` of the message that it answers, in the same conversation. */
      replyTo?: number | null;
      /** The ids of the accounts that it mentions. Those that are not members are dropped. */
      mentions?: Array<string> | null;
    };
    result: {
      /** Its place in the conversation. */
      seq: number;
    };
  };
  /** Changes a member's role in a group. Only its admins may. */
  "conversation.setRole": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The user's id or username. */
      account: string;
      /** The new role. */
      role: "admin" | "member" | "reader";
    };
    result: Record<string, never>;
  };
  /** Passes something brief, such as typing, to the other members who are online. It is never stored. */
  "conversation.signal": {
    params: {
      /** The conversation's id. */
      id: string;
      /** Any JSON but null. */
      data: unknown;
    };
    result: Record<string, never>;
  };
  /** Adds to the text of a bot's own partial message, for the members who are online. It is not stored. */
  "conversation.stream": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The partial message's `seq`. */
      seq: number;
      /** The text to add. All of a message's pieces together may take `conversations.message_bytes`. */
      append: string;
    };
    result: Record<string, never>;
  };
  /** Gives what has changed in all of the caller's conversations. From its first sync, a socket gets the `conversation.` events. */
  "conversation.sync": {
    params: {
      /** The `epoch` of the last sync. Under any other, `known` is ignored. */
      epoch?: string | null;
      /** The version of each conversation that the client has a copy of, by id. */
      known?: Record<string, number> | null;
      /** How many messages a reset comes with; 20 by default. */
      recent?: number | null;
    };
    result: {
      /** It changes when the hub is restored from a backup, or has lost changes. The client then drops every copy before it applies this page. */
      epoch: string;
      /** At most one for each conversation. */
      changes: Array<{
        /** The conversation's id. */
        id: string;
        /** The version that the copy has afterwards. */
        version: number;
        /** Present if it has changed. */
        conversation?: {
          /** `direct` or `group`. */
          kind: "direct" | "group";
          /** A group's title. */
          title?: string | null;
          /** The app's own JSON. */
          data?: unknown;
          /** How many members have not left. */
          memberCount: number;
          /** When it was created. */
          createdTime: number;
          /** Retention has removed the messages below this `seq`, and a client drops them too. */
          firstSeq?: number | null;
          /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
          avatarUrl?: string | null;
          /** The seqs of its pinned messages, the latest pin last. `conversation.getMessages` gives them. */
          pinned?: Array<number>;
        } | null;
        /** The members whose rows have changed. A reset has them all, or only the caller in a group of more than 32. */
        members: Array<{
          /** The account's id. */
          account: string;
          /** What it may do. */
          role: "admin" | "member" | "reader";
          /** The `seq` that it has read up to. In a group of more than 32, others' rows leave it out. */
          read?: number | null;
          /** Of two copies of a row, the higher version wins. */
          version: number;
          /** Whether it has left or been removed. */
          hasLeft?: boolean;
        }>;
        /** The messages that are new or have changed, in order of `seq`. A reset has the newest. */
        messages: Array<{
          /** Its place in the conversation. Seqs rise, with gaps. */
          seq: number;
          /** Of two copies of a row, the higher version wins. */
          version: number;
          /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
          from?: string | null;
          /** When it was sent. */
          time: number;
          /** The `key` that it was sent with. */
          key?: string | null;
          /** What was sent. A deleted message has none. */
          data?: unknown;
          /** When it was last edited. */
          editedTime?: number | null;
          /** Each reaction, with the ids of the accounts that gave it. */
          reactions?: Record<string, Array<string>>;
          /** Whether it has been deleted. */
          isDeleted?: boolean;
          /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
          isPartial?: boolean;
          /** Its files. `conversation.getFileUrls` says where to download them. */
          files?: Array<{
            /** The file's id. */
            id: string;
            /** The name that its uploader gave. It is only text, so never use it as a path. */
            name: string;
            /** Its length in bytes. */
            size: number;
            /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
            mediaType: string;
            /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
            width?: number | null;
            /** Its height. */
            height?: number | null;
            /** Whether it has a thumbnail, of at most 640 pixels a side. */
            hasThumbnail?: boolean;
          }>;
          /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
          replyTo?: number | null;
          /** The ids of the members that it mentions. */
          mentions?: Array<string>;
        }>;
        /** The client drops its copy before it applies this. */
        isReset?: boolean;
      }>;
      /** The known ids that the caller is not in, or whose version the hub never had. The client drops those copies before it applies `changes`. */
      gone: Array<string>;
      /** The members and senders in `changes`, as far as they fit. `account.getUsers` gives any other. */
      users: Array<{
        /** The account's id. */
        id: string;
        /** Its username. */
        username: string;
        /** The name that its owner wants shown. It need not be unique. */
        displayName?: string | null;
        /** The app's own JSON. */
        data?: unknown;
        /** Whether it is one of the app's bots. */
        isBot?: boolean;
        /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
        avatarUrl?: string | null;
      }>;
      /** Call again, with what is now known. */
      hasMore: boolean;
      /** On the last page: each conversation that is unread or muted. One with a blocked user's messages past its read mark is listed too. */
      states?: Array<{
        /** The conversation's id. */
        id: string;
        /** The `seq` that the caller has read up to. */
        read: number;
        /** Other people's undeleted messages past `read`, counted up to 100. Those of blocked users do not count. */
        unread: number;
        /** Whether the caller has muted it. */
        isMuted: boolean;
        /** The conversation's version when this was counted. A client that has a later version ignores the state. */
        version: number;
        /** How many unread messages mention the caller, counted up to 100. */
        mentions?: number;
        /** Whether the mute also stops the pushes of mentions and replies. */
        evenMentions?: boolean;
      }> | null;
      /** On the last page: the ids of the users whom the caller has blocked, whose messages are not unread. */
      blocked?: Array<string> | null;
    };
  };
  /** Changes a group's title, data or avatar. Only its admins may. */
  "conversation.update": {
    params: {
      /** The conversation's id. */
      id: string;
      /** The new title. */
      title?: string | null;
      /** The app's own JSON. It replaces the old data whole. */
      data?: unknown;
      /** The id of one of the caller's finished uploads, which must be an image, or an empty string to remove the avatar. */
      avatar?: string | null;
    };
    result: Record<string, never>;
  };
  /** Does nothing but check the token, which binds the socket. */
  "empty": {
    params: Record<string, never>;
    result: Record<string, never>;
  };
  /** Gives the hub's time, from which a trusted device makes its salt. */
  "getTime": {
    params: Record<string, never>;
    result: {
      /** Unix milliseconds. */
      time: number;
    };
  };
  /** Gives the hub's version. */
  "getVersion": {
    params: Record<string, never>;
    result: {
      /** A semantic version, such as `0.1.0`. */
      version: string;
    };
  };
}

/** Each event's data. */
export interface HubEvents {
  /** Someone has logged in to this account. */
  "session.created": {
    /** The new session's id, as `account.logoutSession` takes it. */
    id: string;
    /** How the device described itself. */
    device: string;
    /** When it logged in. */
    loginTime: number;
    /** Where it logged in from. */
    ip: string;
  };
  /** This socket's session has ended. The socket is unbound, and stays open for a new login. */
  "session.ended": {
    /** `logout`, `terminated`, `expired`, `evicted`, `passwordChanged`, `usernameChanged`, `accountDeleted`, `suspended` or `tokenReused`. More may be added. */
    reason: string;
    /** Present if this very session has changed the username on another socket, and goes on there under a new token. A client that shares its storage with that one can take the token from there, if it begins with this name and `:`. */
    newUsername?: string | null;
  };
  /** The account's display name, data or avatar has changed, on any device. */
  "account.profileChanged": {
    /** The account, as other users now see it. */
    user: {
      /** The account's id. */
      id: string;
      /** Its username. */
      username: string;
      /** The name that its owner wants shown. It need not be unique. */
      displayName?: string | null;
      /** The app's own JSON. */
      data?: unknown;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
      /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
      avatarUrl?: string | null;
    };
  };
  /** Whether a user is online. As an event, it follows a change for a user whom the socket watches. */
  "account.presence": {
    /** The user's account id. */
    account: string;
    /** Whether one of their sockets has synced, and is not away. */
    isOnline: boolean;
    /** For one who is offline: when they were last online, to the minute, if that is known and may be shown. */
    lastSeenTime?: number | null;
  };
  /** A message on a channel that this socket is subscribed to. */
  "channel.message": {
    /** The channel. */
    channel: string;
    /** The channel's epoch. */
    epoch: string;
    /** One more than the message before. */
    offset: number;
    /** When it was published. */
    time: number;
    /** Who published it; null for the app. */
    from?: {
      /** The account's id. */
      id: string;
      /** Its username. */
      username: string;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
    } | null;
    /** What they published. */
    data: unknown;
  };
  /** An account's first socket has subscribed. Channels of over 1,000 members do not announce it. */
  "channel.joined": {
    /** The channel. */
    channel: string;
    /** The account. */
    member: {
      /** The account's id. */
      id: string;
      /** Its username. */
      username: string;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
    };
  };
  /** An account's last socket has left. Channels of over 1,000 members do not announce it. */
  "channel.left": {
    /** The channel. */
    channel: string;
    /** The account. */
    member: {
      /** The account's id. */
      id: string;
      /** Its username. */
      username: string;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
    };
  };
  /** This socket's access to a channel was withdrawn, and it is no longer subscribed. */
  "channel.unsubscribed": {
    /** The channel. */
    channel: string;
    /** `revoked`; `tokenExpired`, after which a fresh token may subscribe again; or `interrupted`, when a cluster has lost events, and the socket should subscribe again at once. */
    reason: string;
  };
  /** A change of one version, or a reset for an account that has been added. A client ignores a version that it has, and syncs if it has missed one. */
  "conversation.changed": {
    /** The conversation's id. */
    id: string;
    /** The version that the copy has afterwards. */
    version: number;
    /** Present if it has changed. */
    conversation?: {
      /** `direct` or `group`. */
      kind: "direct" | "group";
      /** A group's title. */
      title?: string | null;
      /** The app's own JSON. */
      data?: unknown;
      /** How many members have not left. */
      memberCount: number;
      /** When it was created. */
      createdTime: number;
      /** Retention has removed the messages below this `seq`, and a client drops them too. */
      firstSeq?: number | null;
      /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
      avatarUrl?: string | null;
      /** The seqs of its pinned messages, the latest pin last. `conversation.getMessages` gives them. */
      pinned?: Array<number>;
    } | null;
    /** The members whose rows have changed. A reset has them all, or only the caller in a group of more than 32. */
    members: Array<{
      /** The account's id. */
      account: string;
      /** What it may do. */
      role: "admin" | "member" | "reader";
      /** The `seq` that it has read up to. In a group of more than 32, others' rows leave it out. */
      read?: number | null;
      /** Of two copies of a row, the higher version wins. */
      version: number;
      /** Whether it has left or been removed. */
      hasLeft?: boolean;
    }>;
    /** The messages that are new or have changed, in order of `seq`. A reset has the newest. */
    messages: Array<{
      /** Its place in the conversation. Seqs rise, with gaps. */
      seq: number;
      /** Of two copies of a row, the higher version wins. */
      version: number;
      /** The sender's account id; null for the app, and all zeros once that account has been deleted. */
      from?: string | null;
      /** When it was sent. */
      time: number;
      /** The `key` that it was sent with. */
      key?: string | null;
      /** What was sent. A deleted message has none. */
      data?: unknown;
      /** When it was last edited. */
      editedTime?: number | null;
      /** Each reaction, with the ids of the accounts that gave it. */
      reactions?: Record<string, Array<string>>;
      /** Whether it has been deleted. */
      isDeleted?: boolean;
      /** Whether a bot is still writing it. `conversation.streamed` adds to its `data.text`, until an edit ends it. */
      isPartial?: boolean;
      /** Its files. `conversation.getFileUrls` says where to download them. */
      files?: Array<{
        /** The file's id. */
        id: string;
        /** The name that its uploader gave. It is only text, so never use it as a path. */
        name: string;
        /** Its length in bytes. */
        size: number;
        /** What the bytes are, where the hub can tell, and otherwise what was claimed. */
        mediaType: string;
        /** An image's width in pixels, as it is shown. An image that the hub could not decode has none. */
        width?: number | null;
        /** Its height. */
        height?: number | null;
        /** Whether it has a thumbnail, of at most 640 pixels a side. */
        hasThumbnail?: boolean;
      }>;
      /** The `seq` of the message that it answers. That may have been edited, deleted or removed since. */
      replyTo?: number | null;
      /** The ids of the members that it mentions. */
      mentions?: Array<string>;
    }>;
    /** The client drops its copy before it applies this. */
    isReset?: boolean;
    /** Its members and senders. */
    users: Array<{
      /** The account's id. */
      id: string;
      /** Its username. */
      username: string;
      /** The name that its owner wants shown. It need not be unique. */
      displayName?: string | null;
      /** The app's own JSON. */
      data?: unknown;
      /** Whether it is one of the app's bots. */
      isBot?: boolean;
      /** A small square picture. The URL needs no session, cannot be guessed, and changes with the picture. */
      avatarUrl?: string | null;
    }>;
  };
  /** The account is no longer in a conversation, and nothing later from it arrives. */
  "conversation.gone": {
    /** The conversation's id. */
    id: string;
    /** The version that removed the account. A client that has a later one ignores this. */
    version: number;
  };
  /** The account's own standing in a conversation. As an event, it follows a read mark or a mute on any device. */
  "conversation.stateChanged": {
    /** The conversation's id. */
    id: string;
    /** The `seq` that the caller has read up to. */
    read: number;
    /** Other people's undeleted messages past `read`, counted up to 100. Those of blocked users do not count. */
    unread: number;
    /** Whether the caller has muted it. */
    isMuted: boolean;
    /** The conversation's version when this was counted. A client that has a later version ignores the state. */
    version: number;
    /** How many unread messages mention the caller, counted up to 100. */
    mentions?: number;
    /** Whether the mute also stops the pushes of mentions and replies. */
    evenMentions?: boolean;
  };
  /** Another member has sent a signal. */
  "conversation.signal": {
    /** The conversation's id. */
    id: string;
    /** That member's account id. */
    from: string;
    /** What they sent. */
    data: unknown;
  };
  /** A piece of a partial message's text. All the pieces so far are repeated as one, about once a second, for anyone who has missed some. */
  "conversation.streamed": {
    /** The conversation's id. */
    id: string;
    /** The message's `seq`. */
    seq: number;
    /** Where the piece begins in the text, which starts as the message's `data.text`. It counts UTF-16 code units. */
    offset: number;
    /** The piece. */
    append: string;
  };
  /** The account has blocked or unblocked someone, on any device. Unread counts may have changed, so a client syncs. */
  "conversation.blockChanged": {
    /** That user's account id. */
    account: string;
    /** Whether they are blocked now. */
    isBlocked: boolean;
  };
  /** This socket may have missed something. Call `conversation.sync`. */
  "conversation.syncNeeded": Record<string, never>;
}

/** Why a request failed. */
export interface ErrorBody {
  /** The HTTP status that goes with the error. */
  code: number;
  /** The error's name, for programs to match on. */
  message: string;
  /** A sentence for a person. */
  detail?: string;
  /** How long to wait before trying again. */
  retryAfterMs?: number | null;
  /** Every required parameter that is absent. */
  missingParameters?: Array<string> | null;
  /** The parameter at fault. */
  paramName?: string | null;
  /** The kind of object that was not found. */
  object?: string | null;
  /** For going on with a login that needs a second factor. */
  ticket?: string | null;
  /** The second factors that would do: any of `device` (a passkey), `totp`, `email`, `phone` and `recovery`. */
  options?: Array<string> | null;
  /** A name that says which of this error's causes it was, such as `blocked`. A backend's error may have any JSON here. */
  cause?: unknown;
  /** The number that the limit in question allows. A backend's error may have any JSON here. */
  limit?: unknown;
}

/** The errors that the hub itself gives. */
export const HUB_ERROR_NAMES = [
  "INVALID_REQUEST",
  "INVALID_REQUEST_JSON",
  "INVALID_REQUEST_TYPE",
  "MISSING_PARAMETER",
  "INVALID_PARAMETER",
  "PARAMETER_OUT_OF_RANGE",
  "USERNAME_TOO_SHORT",
  "USERNAME_ALREADY_TAKEN",
  "PASSWORD_TOO_WEAK",
  "ADDRESS_IN_USE",
  "LAST_SECOND_FACTOR",
  "TOTP_ALREADY_ENABLED",
  "TOTP_NOT_ENABLED",
  "TOKEN_INVALID",
  "TOKEN_EXPIRED",
  "LOGIN_PASSWORD_INCORRECT",
  "SECOND_FACTOR_REQUIRED",
  "CODE_INVALID",
  "TICKET_INVALID",
  "PROOF_INVALID",
  "PASSWORD_REQUIRED",
  "SECOND_FACTOR_NOT_SET",
  "CONFIRMATION_REQUIRED",
  "SESSION_TOO_NEW",
  "FORBIDDEN",
  "CLOCK_NOT_SET",
  "ACCOUNT_SUSPENDED",
  "NOT_FOUND",
  "KEY_NOT_SET",
  "LAST_ADMIN",
  "LAST_LOGIN_METHOD",
  "IDENTITY_IN_USE",
  "LIMIT_REACHED",
  "REQUEST_TOO_LARGE",
  "TOO_MANY_REQUESTS",
  "INTERNAL_SERVER_ERROR",
  "UNAVAILABLE",
] as const;

export type HubErrorName = (typeof HUB_ERROR_NAMES)[number];

export const TRAITS = new Map<string, { open: boolean; login: boolean; readOnly: boolean }>([
  ["account.addAddress", { open: false, login: false, readOnly: false }],
  ["account.addPasskey", { open: false, login: false, readOnly: false }],
  ["account.beginProviderLogin", { open: true, login: false, readOnly: false }],
  ["account.beginUpload", { open: false, login: false, readOnly: false }],
  ["account.blockUser", { open: false, login: false, readOnly: false }],
  ["account.cancelUpload", { open: false, login: false, readOnly: false }],
  ["account.changeEmail", { open: false, login: false, readOnly: false }],
  ["account.changePassword", { open: false, login: false, readOnly: false }],
  ["account.changeUsername", { open: false, login: false, readOnly: false }],
  ["account.checkResetToken", { open: true, login: false, readOnly: true }],
  ["account.checkUsernameAvailable", { open: false, login: false, readOnly: true }],
  ["account.confirmEmail", { open: true, login: false, readOnly: false }],
  ["account.confirmIdentity", { open: false, login: false, readOnly: false }],
  ["account.createPasskey", { open: false, login: false, readOnly: false }],
  ["account.createRecoveryCodes", { open: false, login: false, readOnly: false }],
  ["account.createTotp", { open: false, login: false, readOnly: false }],
  ["account.delete", { open: false, login: false, readOnly: false }],
  ["account.disableAddress", { open: false, login: false, readOnly: false }],
  ["account.disableTotp", { open: false, login: false, readOnly: false }],
  ["account.enableAddress", { open: false, login: false, readOnly: false }],
  ["account.enableTotp", { open: false, login: false, readOnly: false }],
  ["account.export", { open: false, login: false, readOnly: true }],
  ["account.exportFiles", { open: false, login: false, readOnly: true }],
  ["account.findUsers", { open: false, login: false, readOnly: true }],
  ["account.getActivity", { open: false, login: false, readOnly: true }],
  ["account.getBlockedUsers", { open: false, login: false, readOnly: true }],
  ["account.getChallenge", { open: true, login: false, readOnly: true }],
  ["account.getFileLimits", { open: false, login: false, readOnly: true }],
  ["account.getLinkedProviders", { open: false, login: false, readOnly: true }],
  ["account.getPasskeyChallenge", { open: true, login: false, readOnly: false }],
  ["account.getPasskeys", { open: false, login: false, readOnly: true }],
  ["account.getProfile", { open: false, login: false, readOnly: true }],
  ["account.getProviders", { open: true, login: false, readOnly: true }],
  ["account.getPushKey", { open: false, login: false, readOnly: true }],
  ["account.getSessions", { open: false, login: false, readOnly: true }],
  ["account.getSessionsCount", { open: false, login: false, readOnly: true }],
  ["account.getTrustedDevices", { open: false, login: false, readOnly: true }],
  ["account.getUsers", { open: false, login: false, readOnly: true }],
  ["account.getWaits", { open: false, login: false, readOnly: true }],
  ["account.issueTokens", { open: false, login: false, readOnly: false }],
  ["account.linkProvider", { open: false, login: false, readOnly: false }],
  ["account.login", { open: true, login: true, readOnly: false }],
  ["account.loginWithCode", { open: true, login: true, readOnly: false }],
  ["account.loginWithKey", { open: true, login: true, readOnly: false }],
  ["account.loginWithPasskey", { open: true, login: true, readOnly: false }],
  ["account.loginWithProvider", { open: true, login: true, readOnly: false }],
  ["account.loginWithTicket", { open: true, login: true, readOnly: false }],
  ["account.logout", { open: false, login: false, readOnly: false }],
  ["account.logoutOtherSessions", { open: false, login: false, readOnly: false }],
  ["account.logoutSession", { open: false, login: false, readOnly: false }],
  ["account.refreshTokens", { open: true, login: false, readOnly: false }],
  ["account.removeAddress", { open: false, login: false, readOnly: false }],
  ["account.removeKey", { open: false, login: false, readOnly: false }],
  ["account.removePasskey", { open: false, login: false, readOnly: false }],
  ["account.removePushTarget", { open: false, login: false, readOnly: false }],
  ["account.requestLoginCode", { open: true, login: false, readOnly: false }],
  ["account.requestPasswordReset", { open: true, login: false, readOnly: false }],
  ["account.resendCode", { open: true, login: false, readOnly: false }],
  ["account.resetPassword", { open: true, login: false, readOnly: false }],
  ["account.setAway", { open: false, login: false, readOnly: false }],
  ["account.setKey", { open: false, login: false, readOnly: false }],
  ["account.setPassword", { open: false, login: false, readOnly: false }],
  ["account.setProfile", { open: false, login: false, readOnly: false }],
  ["account.setPushTarget", { open: false, login: false, readOnly: false }],
  ["account.signUp", { open: true, login: false, readOnly: false }],
  ["account.trustDevice", { open: false, login: false, readOnly: false }],
  ["account.unblockUser", { open: false, login: false, readOnly: false }],
  ["account.unlinkProvider", { open: false, login: false, readOnly: false }],
  ["account.untrustDevice", { open: false, login: false, readOnly: false }],
  ["account.verifyAddress", { open: false, login: false, readOnly: false }],
  ["account.verifySignUp", { open: true, login: true, readOnly: false }],
  ["account.verifyToken", { open: true, login: false, readOnly: true }],
  ["account.watchPresence", { open: false, login: false, readOnly: true }],
  ["admin.beginUpload", { open: false, login: false, readOnly: false }],
  ["admin.createBot", { open: false, login: false, readOnly: false }],
  ["admin.createConversation", { open: false, login: false, readOnly: false }],
  ["admin.createLoginTicket", { open: false, login: false, readOnly: false }],
  ["admin.createUser", { open: false, login: false, readOnly: false }],
  ["admin.deleteConversation", { open: false, login: false, readOnly: false }],
  ["admin.deleteMessage", { open: false, login: false, readOnly: false }],
  ["admin.deleteUser", { open: false, login: false, readOnly: false }],
  ["admin.editMessage", { open: false, login: false, readOnly: false }],
  ["admin.endSessions", { open: false, login: false, readOnly: false }],
  ["admin.getActivity", { open: false, login: false, readOnly: true }],
  ["admin.getAuditLog", { open: false, login: false, readOnly: true }],
  ["admin.getBots", { open: false, login: false, readOnly: true }],
  ["admin.getConversations", { open: false, login: false, readOnly: true }],
  ["admin.getFileUrls", { open: false, login: false, readOnly: true }],
  ["admin.getHistory", { open: false, login: false, readOnly: true }],
  ["admin.getMembers", { open: false, login: false, readOnly: true }],
  ["admin.getReports", { open: false, login: false, readOnly: true }],
  ["admin.getSessions", { open: false, login: false, readOnly: true }],
  ["admin.getTraffic", { open: false, login: false, readOnly: true }],
  ["admin.getUsers", { open: false, login: false, readOnly: true }],
  ["admin.grantChannel", { open: false, login: false, readOnly: false }],
  ["admin.pinMessage", { open: false, login: false, readOnly: false }],
  ["admin.publish", { open: false, login: false, readOnly: false }],
  ["admin.replaceBotToken", { open: false, login: false, readOnly: false }],
  ["admin.resetSecondFactors", { open: false, login: false, readOnly: false }],
  ["admin.resolveReport", { open: false, login: false, readOnly: false }],
  ["admin.restoreUser", { open: false, login: false, readOnly: false }],
  ["admin.revokeChannel", { open: false, login: false, readOnly: false }],
  ["admin.searchUsers", { open: false, login: false, readOnly: true }],
  ["admin.sendMessage", { open: false, login: false, readOnly: false }],
  ["admin.sendPush", { open: false, login: false, readOnly: false }],
  ["admin.setMember", { open: false, login: false, readOnly: false }],
  ["admin.setMembers", { open: false, login: false, readOnly: false }],
  ["admin.setPassword", { open: false, login: false, readOnly: false }],
  ["admin.setProfile", { open: false, login: false, readOnly: false }],
  ["admin.setRole", { open: false, login: false, readOnly: false }],
  ["admin.suspendUser", { open: false, login: false, readOnly: false }],
  ["admin.updateConversation", { open: false, login: false, readOnly: false }],
  ["channel.getHistory", { open: false, login: false, readOnly: true }],
  ["channel.getPresence", { open: false, login: false, readOnly: true }],
  ["channel.publish", { open: false, login: false, readOnly: false }],
  ["channel.subscribe", { open: false, login: false, readOnly: true }],
  ["channel.unsubscribe", { open: false, login: false, readOnly: true }],
  ["conversation.addMembers", { open: false, login: false, readOnly: false }],
  ["conversation.createGroup", { open: false, login: false, readOnly: false }],
  ["conversation.deleteMessage", { open: false, login: false, readOnly: false }],
  ["conversation.edit", { open: false, login: false, readOnly: false }],
  ["conversation.exportMessages", { open: false, login: false, readOnly: true }],
  ["conversation.getFileUrls", { open: false, login: false, readOnly: true }],
  ["conversation.getHistory", { open: false, login: false, readOnly: true }],
  ["conversation.getMembers", { open: false, login: false, readOnly: true }],
  ["conversation.getMessages", { open: false, login: false, readOnly: true }],
  ["conversation.getUnread", { open: false, login: false, readOnly: true }],
  ["conversation.leave", { open: false, login: false, readOnly: false }],
  ["conversation.listen", { open: false, login: false, readOnly: true }],
  ["conversation.markRead", { open: false, login: false, readOnly: false }],
  ["conversation.mute", { open: false, login: false, readOnly: false }],
  ["conversation.openDirect", { open: false, login: false, readOnly: false }],
  ["conversation.pin", { open: false, login: false, readOnly: false }],
  ["conversation.react", { open: false, login: false, readOnly: false }],
  ["conversation.removeMember", { open: false, login: false, readOnly: false }],
  ["conversation.report", { open: false, login: false, readOnly: false }],
  ["conversation.search", { open: false, login: false, readOnly: true }],
  ["conversation.send", { open: false, login: false, readOnly: false }],
  ["conversation.setRole", { open: false, login: false, readOnly: false }],
  ["conversation.signal", { open: false, login: false, readOnly: false }],
  ["conversation.stream", { open: false, login: false, readOnly: false }],
  ["conversation.sync", { open: false, login: false, readOnly: true }],
  ["conversation.update", { open: false, login: false, readOnly: false }],
  ["empty", { open: false, login: false, readOnly: true }],
  ["getTime", { open: true, login: false, readOnly: true }],
  ["getVersion", { open: false, login: false, readOnly: true }],
]);
