use proptest::prelude::*;

use super::*;
use crate::app::transfer::{FileSender, Pipe};
use crate::testing::{random_bytes, seeded};

/// One message as Pat 0.13.1 sent it, with LZHUF and with gzip.
const LZHUF: &str = "5b5061742d302e31332e312d423246484d245d0d3b204e30424242204445204e304141412028290d464320454d2036543749\
    4554474653374e56203339372032393620300d463e2036360d012b3d3f7574662d383f713f47723d43333d42433d43333d39\
    46655f66726f6d5f7468655f6e65743f3d003000027d27378d010000ecfd7e1c6d670bc1c3eaf46ffa7d2efdf76bc599cb73\
    bf7860b8583c0de5b5af3ecff401f1aeaddcd0ff7b66fffe5595153794fdf3e76243f39d2f89ee89070420b2fe489d365480\
    473771ff8a5970f1daa2fa397d48bbdc9bdb9edbb985dc1e2c1deae63d088ed484bbeb06ec08d79529dc58b9829139027d20\
    5ee8e8c6c177f621797cb16b1ff4c2b2a8cd1a7edd499eb346440921d0fca2b5c15e6aa037cf714907cb05997ca8511ecdd4\
    b823ebbfdf845784f08909194207403dc521febf5daec8aaabd1e5a7e1c3015fb3e2a8198fa34dbede111c8e8cbfc0fcfe49\
    66fe2a95dd945dbc26c27d9524f72080fe53058be558b072022e00ff78e8b80ea0e246f574203a3122fe7b6df09785799e78\
    640df67ce02b482009e668863c077df84c2693818180040746510d";
const GZIP: &str = "5b5061742d302e31332e312d423246484d47245d0d3b204e30424242204445204e304141412028290d464420454d204c4457\
    504a52554a585a4f58203339372033303720300d463e2046460d012b3d3f7574662d383f713f47723d43333d42433d43333d\
    3946655f66726f6d5f7468655f6e65743f3d003000027d1f8b08000000000002ff5c90d14ef2401085ffdfcb4df61de6016c\
    b76cc0c09aa6a1408d44840806e20dd9962dac6977eb32a8f8c43e8669358a5e9d93ccf9664e66a237026e86cbd9f8ee7ebc\
    7a98ae2889ede628a01d5032b00695416fe1a4d9e7ca792393d98d365b01dd54e349e0582901a85e915585d4e612b29d027d\
    747b85e1f57cea75bb9d9ed7a264285109e001bf602dce781b7820788b9244174a4007c2e8271d3d4599ccc351cf4fb58942\
    4a12674b01b741bfdfa76492da6f3f3fa48f2a43f117bf7261320887895ae7ce966bdca9b55158af5a34701cc7947c169f39\
    fd2c5151b2f2ea2e95c49d008665c52a64db37d65c62e597da023903b2d38ff929cf6b74c62b6b8aa30074074509254b89ca\
    81de43615fce01dd7be3fcdf03bf4efefb7f56cb47000000ffffacf387b08d010000044b46510d";

fn data(bytes: &[u8], is_record: bool) -> Piece {
    Piece::Data { bytes: bytes.to_vec(), is_record }
}

/// All but the bytes themselves.
fn read(
    purpose: Option<Purpose>,
    pieces: impl IntoIterator<Item = Piece>,
    unfinished: &mut Unfinished,
) -> Vec<Matter> {
    let mut reader = Reader::new(purpose);
    let found = pieces.into_iter().chain([Piece::End]).flat_map(|piece| reader.push(piece, unfinished));
    found.filter(|matter| !matches!(matter, Matter::Bytes(_))).collect()
}

/// The offer that a sender makes.
fn offer(content: &[u8]) -> Piece {
    struct Written(Vec<u8>);
    impl Pipe for Written {
        fn read(&mut self) -> Vec<u8> {
            Vec::new()
        }
        fn write(&mut self, data: &[u8]) -> usize {
            self.0.extend(data);
            data.len()
        }
        fn abort(&mut self) {}
    }
    let mut written = Written(Vec::new());
    FileSender::new([("a".into(), content.to_vec())]).advance(&mut written);
    data(&written.0, true)
}

#[test]
fn pats_mail_is_read_in_either_packing_however_it_is_cut_and_not_if_it_is_damaged() {
    for (stream, step) in [(LZHUF, 1), (LZHUF, 1000), (GZIP, 7)] {
        let mut stream = hex::decode(stream).unwrap();
        let found = read(None, stream.chunks(step).map(|bytes| data(bytes, false)), &mut Unfinished::new());
        let [Matter::Line(greeting), .., Matter::Mail(mail), Matter::Line(farewell)] = &found[..] else {
            panic!("{found:?}")
        };
        assert!(greeting.starts_with("[Pat") && farewell == "FQ");
        assert_eq!(
            (&*mail.sender, &*mail.recipients[0], &*mail.subject),
            ("N0AAA", "N0BBB", "Grüße from the net")
        );
        assert!(mail.body.starts_with("Water is low, très low.\r\nWater is low."));
        assert_eq!(mail.attachments, [("café.bin".into(), b"\0\x01\x02\r\n".to_vec())]);
        stream[200] ^= 1;
        assert!(read(None, [data(&stream, true)], &mut Unfinished::new()).contains(&Matter::LostMail));
    }
}

#[test]
fn a_file_counts_only_if_it_is_whole_which_a_resumed_transfer_may_make_it() {
    let (content, other, unfinished) =
        (random_bytes(100_000, 1), random_bytes(10, 2), &mut Unfinished::new());
    let pieces = [
        offer(&content),
        data(&content[..70_000], false),
        Piece::Gap,
        data(&content[80_000..], false),
        offer(&other),
        data(&other, true),
    ];
    let found = read(None, pieces, unfinished);
    assert!(
        matches!(&found[..], [_, Matter::Gap, Matter::LostFile(_, 70_000), _, Matter::File(_, file)] if *file == other)
    );
    let found = read(Some(Purpose::Files), [offer(&content), data(&content[60_000..], false)], unfinished);
    assert!(matches!(&found[..], [Matter::Offered(_), Matter::File(_, file)] if *file == content));
    let found = read(None, [offer(&other), data(&content[..10], true)], unfinished);
    assert!(matches!(found[..], [Matter::Offered(_), Matter::LostFile(..)]));
}

#[test]
fn noise_is_counted_and_not_shown_and_text_after_it_is() {
    let pieces = [data(&random_bytes(200_000, 1), false), data(b"\rAnd now some words again\rok", true)];
    let found = read(Some(Purpose::Stream), pieces, &mut Unfinished::new());
    assert_eq!(found[1..], ["And now some words again", "ok"].map(|line| Matter::Line(line.into())));
    assert!(matches!(found[0], Matter::Binary(199_000..)));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_change_to_mail_panics(at in 0..400usize, bytes in prop::collection::vec(any::<u8>(), 0..9)) {
        let mut stream = hex::decode(LZHUF).unwrap();
        stream.splice(at..at + 4, bytes);
        let found = read(None, [data(&stream, true)], &mut Unfinished::new());
        prop_assert!(found.iter().all(|matter| !matches!(matter, Matter::Mail(mail) if !mail.body.starts_with("Water"))));
    }
}
