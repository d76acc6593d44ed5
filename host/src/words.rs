//! Putting users' text into a command line or a message.

/// A text as one word of a shell command.
pub fn shell_word(text: &str) -> String {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./:,@%+".contains(c));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Keeps users' text from moving the cursor.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
