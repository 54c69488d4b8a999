//! The server's side of SCRAM-SHA-256 (RFC 5802 and 7677), with channel binding under TLS.

use base64::{Engine, prelude::BASE64_STANDARD};
use ring::{digest, hmac};
use rowgate_policy::{Secret, Verifier};
use subtle::ConstantTimeEq;

use crate::{
    error::{End, Flow, violation},
    wire::{Connection, read::Fields, write::message},
};

const LONGEST: usize = 4096;

// The kinds of Authentication message.
const OK: u32 = 0;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

async fn answer(client: &mut Connection) -> Flow<bytes::Bytes> {
    match client.exchange(LONGEST).await {
        Ok((b'p', body)) => Ok(body),
        Ok((b'X', _)) => Err(End::Gone),
        Err(error) if error.kind() != std::io::ErrorKind::InvalidData => Err(End::Gone),
        _ => Err(violation("expected SASL response")),
    }
}

/// The server's last message, if the client knows the password. `binding` is the hash of the server's certificate.
pub(super) async fn exchange(
    client: &mut Connection,
    verifier: &Verifier,
    binding: Option<&[u8]>,
) -> Flow<Option<String>> {
    let malformed = || violation("malformed SCRAM message");
    let offered: &[u8] =
        if binding.is_some() { b"SCRAM-SHA-256-PLUS\0SCRAM-SHA-256\0\0" } else { b"SCRAM-SHA-256\0\0" };
    message(&mut client.output, b'R', &[&SASL.to_be_bytes(), offered]);

    let body = answer(client).await?;
    let mut fields = Fields(&body);
    let (mechanism, first) = (fields.string()?, fields.value()?.unwrap_or_default());
    let first = std::str::from_utf8(first).map_err(|_| malformed())?;
    let (flag, bare) = first.split_once(",,").ok_or_else(malformed)?;
    let bound = match (mechanism, flag, binding) {
        (b"SCRAM-SHA-256-PLUS", "p=tls-server-end-point", Some(binding)) => binding,
        // A client that says `y` could have bound, and would have unless someone hid the offer from it.
        (b"SCRAM-SHA-256", "n", _) | (b"SCRAM-SHA-256", "y", None) => &[],
        _ => return Err(violation("SCRAM channel binding negotiation error")),
    };
    let theirs = bare.split(',').nth(1).and_then(|nonce| nonce.strip_prefix("r=")).ok_or_else(malformed)?;
    let nonce = format!("{theirs}{}", Secret::random().expose());
    let challenge = format!("r={nonce},s={},i={}", BASE64_STANDARD.encode(&verifier.salt), verifier.iterations);
    message(&mut client.output, b'R', &[&SASL_CONTINUE.to_be_bytes(), challenge.as_bytes()]);

    let body = answer(client).await?;
    let (last, proof) =
        std::str::from_utf8(&body).ok().and_then(|last| last.rsplit_once(",p=")).ok_or_else(malformed)?;
    let proof: [u8; 32] =
        BASE64_STANDARD.decode(proof).ok().and_then(|proof| proof.try_into().ok()).ok_or_else(malformed)?;
    let channel = BASE64_STANDARD.encode([flag.as_bytes(), b",,", bound].concat());
    if !last.split(',').take(2).eq([&*format!("c={channel}"), &*format!("r={nonce}")]) {
        return Err(violation("SCRAM channel binding or nonce check failed"));
    }
    let transcript = format!("{bare},{challenge},{last}");
    let sign = |key: &[u8]| hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), transcript.as_bytes());
    let client_key: Vec<u8> = proof.iter().zip(sign(&verifier.stored_key).as_ref()).map(|(a, b)| a ^ b).collect();
    let matches = digest::digest(&digest::SHA256, &client_key).as_ref().ct_eq(&verifier.stored_key);
    Ok(bool::from(matches).then(|| format!("v={}", BASE64_STANDARD.encode(sign(&verifier.server_key)))))
}

/// Tells the client that it is authenticated. `last` is what [`exchange`] returned.
pub(super) fn accept(client: &mut Connection, last: &str) {
    message(&mut client.output, b'R', &[&SASL_FINAL.to_be_bytes(), last.as_bytes()]);
    message(&mut client.output, b'R', &[&OK.to_be_bytes()]);
}
